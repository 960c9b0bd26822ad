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
    "HLEdLite": Tool("htk.hled", "Edit label files.", "HLEd"),
    "HCompVLite": Tool("htk.hcompv", "Flat-start a model and set variance floors.", "HCompV"),
    "HERestLite": Tool("htk.herest", "Train models by embedded Baum-Welch.", "HERest"),
    "HHEdLite": Tool("htk.hhed", "Edit, split, tie and cluster models.", "HHEd"),
    "HViteLite": Tool("htk.hvite", "Recognise or align, with or without adaptation.", "HVite"),
    "HResults": Tool("htk.hresults", "Count word errors.", "HResults"),
    "HAdaptRev": Tool("htk.hadaptrev", "Adapt models to a room."),
    "HAdaptPMC": Tool("htk.hadaptpmc", "Adapt models to a noise."),
    "demo": Tool("commands.demo", "Train, simulate and evaluate on the built-in synthetic corpus."),
    "simulate": Tool("commands.simulate", "Put clean recordings into rooms, noise and channels."),
    "evaluate": Tool("commands.evaluate", "Decode and score a grid of test sets by methods."),
    "plot": Tool("commands.plot", "Draw models as spectrograms."),
    "listen": Tool("commands.listen", "Recognise a live stream of samples."),
    "methods": Tool("commands.methods", "List the robustness methods."),
    "imelda": Tool("commands.imelda", "Estimate an IMELDA transform from aligned speech."),
    "ivn": Tool("commands.ivn", "Train the GMM and the models for VTS feature compensation."),
    "shims": Tool("commands.shims", "Write commands with HTK's own names into a folder."),
}
