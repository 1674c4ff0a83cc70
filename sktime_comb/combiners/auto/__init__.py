"""AutoCombiner and all of its policy: members, decisions, priors and tuned constants."""
