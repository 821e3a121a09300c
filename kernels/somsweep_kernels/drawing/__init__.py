"""Drawing with matplotlib, for the service's figures and for a `Map` that has no service.

Nothing here imports Numba. `data`, `errors`, `marks`, `style` and `text` can be imported without
loading matplotlib, which is slow; import the other modules only when there is something to draw.
"""

from somsweep_kernels.drawing.backend import ignore_unusable_backend

ignore_unusable_backend()
