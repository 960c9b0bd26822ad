"""HTK speech recognisers in real rooms.

The names in ``__all__`` are the public API, which docs/api.md describes. Submodules may change.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use, because recipes start a tool hundreds of times.
_PUBLIC = {
    "errors": "RevhtkError",
    "formats.audio.files": "read_audio",
    "formats.audio.folders": "list_recordings",
    "formats.labels.collections": "open_transcripts",
    "formats.settings.config": "read_config",
    "formats.dictionary": "read_dictionary",
    "formats.networks.grammar": "read_grammar",
    "formats.labels.files": "LabelSource LabelWriter",
    "formats.networks.lattice": "read_network write_network",
    "formats.mmf.files": "read_definitions write_mmf",
    "formats.parameters": "read_parameters",
    "formats.script": "ScriptEntry read_script",
    "frontend.copying": "Copier",
    "frontend.robust.imelda_training": "estimate_imelda",
    "frontend.listing": "Listing",
    "frontend.load": "load_features",
    "frontend.settings": "FrontEnd",
    "models.likelihood": "GaussianTable",
    "models.store": "load_models save_models",
    "search.recogniser": "Recogniser",
    "search.settings": "SearchSettings",
    "training.baum_welch": "reestimate",
    "training.editing.editor": "edit_models",
    "training.flat_start": "Moments flat_start global_variance",
    "training.forward_backward": "Pruning",
    "training.label_editor": "LabelEditor",
    "training.segments": "SegmentSettings initialise_hmm reestimate_hmm",
    "training.adaptation.estimation": "TransformEstimator TransformSettings",
    "training.adaptation.priors": "MapSettings map_models",
    "training.adaptation.store": "SpeakerTransforms TransformStore",
    "formats.mmf.transforms": "Transform write_adaptation",
    "training.recipe.train": "train_recogniser",
    "formats.recogniser_folder": "read_recogniser",
    "configs": "shipped_file",
    "search.tiers": "to_tiers",
    "formats.labels.intervals": "write_textgrid",
    "language.dictionary_merging": "DictionarySource merge_dictionaries",
    "language.dictionary_script": "parse_dictionary_script",
    "language.networks": "bigram_network word_loop",
    "language.sentences": "random_sentences",
    "adapt.auto.room": "adapt_to_room",
    "adapt.context": "Context",
    "adapt.methods.vts.ivn": "train_jointly train_reference",
    "adapt.noise": "adapt_to_noise",
    "adapt.reverberation": "adapt_to_reverberation estimate_t60",
    "adapt.run": "recognise split_sessions",
    "neural.file": "load_neural_network save_neural_network",
    "neural.training": "NeuralTraining train_neural_network",
    "live.listener": "listen",
    "scoring.counts": "count_errors",
    "scoring.results": "score_files",
    "simulate.conditions": "Condition read_grid",
    "simulate.sets": "simulate_sets",
    "experiment.demo": "run_demo",
    "experiment.grid": "evaluate",
    "experiment.sets": "find_sets",
    "experiment.spectrograms": "plot_models",
    "experiment.systems": "System",
    "shims": "write_shims",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
