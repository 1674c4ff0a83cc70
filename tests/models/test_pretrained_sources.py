"""Kinds of pretrained model, and where their weights come from."""

import copy
import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_comb import PretrainedForecaster
from sktime_comb.exceptions import StaleMemberWarning
from sktime_comb.models.pretrained._network import network_of
from sktime_comb.models.pretrained._source import _commit
from tests.helpers import ar1
from tests.pretrained import FULL, TINY, require

Y, FH = ar1(48), [1, 2, 3]


def save_bolt(folder, shift=0.0):
    """`shift` stands in for fine-tuning."""
    require(TINY)
    model = copy.deepcopy(network_of(TINY).pipeline.model)
    model.output_patch_embedding.output_layer.bias.data += shift
    model.save_pretrained(folder)


def test_chronos_3_leaks_nothing_between_origins_and_is_not_rounded(tmp_path):
    chronos, torch = pytest.importorskip("chronos"), pytest.importorskip("torch")
    torch.manual_seed(0)
    patches = {"input_patch_size": 4, "input_patch_stride": 4, "output_patch_size": 4}
    settings = {"context_length": 64, "quantiles": [i / 10 for i in range(1, 10)], **patches}
    sizes = {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 1, "num_heads": 2}
    config = chronos.Chronos3Config(chronos_config=settings, **sizes)
    chronos.Chronos3Model(config).save_pretrained(tmp_path)
    # Standardised, the second series would look like whole numbers, and the third not like counts.
    for y in (Y, 0 * Y + np.resize([3.5, 5.5], 48), (Y - 50).clip(0)):
        found = PretrainedForecaster(tmp_path).fit(y).predict([-7, -3, 1])
        for value, n in zip(found, [40, 44, 48], strict=True):
            options = {"clip_nonnegative": False, "snap_integers": False}
            alone = network_of(str(tmp_path)).pipeline.predict([np.array(y[:n])], 1, **options)
            assert value == pytest.approx(np.median(alone[0]), abs=1e-3)


def test_a_lora_adapter(tmp_path):
    require(FULL)
    from chronos import Chronos2Pipeline
    from peft import LoraConfig, get_peft_model

    settings = LoraConfig(r=1, target_modules=["v"], init_lora_weights=False)
    tuned = get_peft_model(Chronos2Pipeline.from_pretrained(FULL).model, settings)
    tuned.save_pretrained(tmp_path)
    expected = Chronos2Pipeline(tuned.merge_and_unload()).predict([np.array(Y)], 3)[0][0]
    found = PretrainedForecaster(tmp_path).fit(Y, fh=FH).predict()
    assert_allclose(found, np.median(expected, axis=0), rtol=1e-4)
    assert not np.allclose(found, PretrainedForecaster(FULL).fit(Y, fh=FH).predict())


def test_a_save_keeps_to_its_commit(monkeypatch):
    require(TINY)
    import huggingface_hub

    model, asked = PretrainedForecaster(TINY).fit(Y, fh=FH), []
    download = huggingface_hub.hf_hub_download

    def noting(*arguments, revision):
        asked.append(revision)
        return download(*arguments, revision=revision)

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", noting)
    _commit.cache_clear()
    found = pickle.loads(pickle.dumps(model)).predict()
    assert asked == [model.revision_] and len(model.revision_) == 40
    pinned = PretrainedForecaster(TINY, revision=model.revision_).fit(Y, fh=FH)
    assert_allclose(found, pinned.predict())


def test_changed_weights_are_noticed_and_a_copy_is_no_change(tmp_path, monkeypatch):
    save_bolt(tmp_path / "model")
    monkeypatch.chdir(tmp_path)
    model = PretrainedForecaster("./model").fit(Y, fh=FH)
    monkeypatch.chdir(shutil.copytree("model", tmp_path / "copy"))
    before = model.predict()
    assert PretrainedForecaster(".").fit(Y).revision_ == model.revision_
    save_bolt(tmp_path / "model", shift=1.0)
    with pytest.warns(StaleMemberWarning, match="have changed since fit"):
        assert_allclose(model.predict() - before, Y.std(ddof=0), rtol=1e-3)


def test_bad_devices_and_revisions(tmp_path):
    require(TINY)
    with pytest.raises(ValueError, match="device='abacus' cannot be used"):
        PretrainedForecaster(TINY, device="abacus").fit(Y)
    with pytest.raises(ValueError, match="model is a folder"):
        PretrainedForecaster(tmp_path, revision="main").fit(Y)


def test_a_gpu_is_used_if_there_is_one(tmp_path, monkeypatch):
    save_bolt(tmp_path)
    import torch

    moves = []
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.nn.Module, "to", lambda module, device: moves.append(device))
    PretrainedForecaster(tmp_path).fit(Y)
    PretrainedForecaster(tmp_path, device="cpu").fit(Y)
    assert moves == ["cuda", "cpu"]
