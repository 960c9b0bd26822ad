"""Eight float32 values that a kernel handles as one, in a vector register.

Numba vectorises only simple loops. These operations, with ``+ - * /``, let a kernel keep many sums
in registers. LLVM maps them to whatever the processor has. Loads and stores take a flat index into
a C-contiguous array, and check no bounds. `machine_code.intrinsics` generates their code.
"""

from revhtk.runtime.jit import intrinsic

LANES = 8

load = intrinsic("load")
"""``load(array, index)`` is ``array.flat[index:index + 8]``."""
store = intrinsic("store")
"""``store(array, index, value)`` sets ``array.flat[index:index + 8]``."""
spread = intrinsic("spread")
"""``spread(number)`` has the number in every lane."""
repeat = intrinsic("repeat")
"""``repeat(array, index)`` has ``array.flat[index]`` in every lane."""
log = intrinsic("log")
"""The natural logarithm of positive normal numbers, to about 1e-5."""
sqrt = intrinsic("sqrt")
"""The square root."""
transpose = intrinsic("transpose")
"""``transpose(array, index, step, target, at)`` copies eight rows of eight numbers, which begin
``step`` apart in ``array``, to ``target.flat[at:at + 64]``, each row into one lane."""
minimum = intrinsic("minimum")
"""The smaller of two values in each lane."""
