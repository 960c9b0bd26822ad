"""The table of commands. Each is ``command`` in the module of this package that its row names."""

from typing import NamedTuple


class Tool(NamedTuple):
    """Where a command lives, what it does, and the HTK tool that it stands in for."""

    module: str
    summary: str
    htk_name: str | None = None


TOOLS = {
    "HCopyLite": Tool("htk.hcopy", "Extract and convert features.", "HCopy"),
    "HListLite": Tool("htk.hlist", "Print audio or features as text.", "HList"),
    "HParseLite": Tool("htk.hparse", "Turn a grammar into a network.", "HParse"),
    "HLStatsLite": Tool("htk.hlstats", "Count labels and estimate bigrams.", "HLStats"),
    "HBuildLite": Tool("htk.hbuild", "Turn a word list or a bigram into a network.", "HBuild"),
    "HSGenLite": Tool("htk.hsgen", "Draw random sentences from a network.", "HSGen"),
    "HDManLite": Tool("htk.hdman", "Merge and edit dictionaries.", "HDMan"),
    "HLEdLite": Tool("htk.hled", "Edit label files.", "HLEd"),
    "HCompVLite": Tool("htk.hcompv", "Flat-start a model and set variance floors.", "HCompV"),
    "HInitLite": Tool("htk.hinit", "Estimate one model from examples of it.", "HInit"),
    "HRestLite": Tool("htk.hrest", "Re-estimate one model from examples of it.", "HRest"),
    "HERestLite": Tool("htk.herest", "Train models by embedded Baum-Welch.", "HERest"),
    "HHEdLite": Tool("htk.hhed", "Edit, split, tie and cluster models.", "HHEd"),
    "HViteLite": Tool("htk.hvite", "Recognise or align, with or without adaptation.", "HVite"),
    "HResults": Tool("htk.hresults", "Count word errors.", "HResults"),
    "HAdaptRev": Tool("htk.hadaptrev", "Adapt models to a room."),
    "HAdaptPMC": Tool("htk.hadaptpmc", "Adapt models to a noise."),
    "HAdaptNN": Tool("htk.hadaptnn", "Train a network that scores the models through any room."),
    "demo": Tool("commands.demo", "Train, simulate and evaluate on the built-in synthetic corpus."),
    "train": Tool("commands.train", "Train a recogniser from recordings and their transcripts."),
    "simulate": Tool("commands.simulate", "Put clean recordings into rooms, noise and channels."),
    "evaluate": Tool("commands.evaluate", "Decode and score a grid of test sets by methods."),
    "plot": Tool("commands.plot", "Draw models as spectrograms."),
    "listen": Tool("commands.listen", "Recognise a live stream of samples."),
    "methods": Tool("commands.methods", "List the robustness methods."),
    "configs": Tool("commands.configs", "Find the installed front ends and prototypes."),
    "imelda": Tool("commands.imelda", "Estimate an IMELDA transform from aligned speech."),
    "ivn": Tool("commands.ivn", "Train the GMM and the models for VTS feature compensation."),
    "shims": Tool("commands.shims", "Write commands with HTK's own names into a folder."),
}

NOT_INCLUDED = (
    "HDecode", "HDecode.mod", "HLRescore", "HMMIRest", "HQuant", "HSLab", "HSmooth",
    "Cluster", "HLMCopy", "LAdapt", "LBuild", "LFoF", "LGCopy", "LGList", "LGPrep", "LLink",
    "LMerge", "LNewMap", "LNorm", "LPlex", "LSubset",
)  # fmt: skip
"""HTK's other tools. Their shims run a real one that is further along ``PATH``."""

SHIM_VARIABLE = "REVHTK_SHIM"
"""The environment variable in which a shim passes on its own path."""
