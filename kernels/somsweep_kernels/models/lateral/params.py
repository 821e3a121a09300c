"""The parameters of the lateral model."""

from somsweep_kernels.params import Integer, Params, Real, parameter


class LateralParams(Params):
    cells: Integer = parameter(51, "The length of the row.", ge=3, le=1000)
    reach: Integer = parameter(
        5, "a: cells at most this far apart excite each other.", ge=0, le=333
    )
    coupling: Real = parameter(0.024, "b: the strength of that excitation.", ge=0, le=100)
    inhibition: Real = parameter(
        1 / 3, "The inhibition from there out to 3a + 1, as a share of b.", ge=0, le=100
    )
    saturation: Real = parameter(10.0, "A: the greatest activity.", gt=0, le=1e9)
    amplitude: Real = parameter(2.0, "The height of the input, half a sine wave.", ge=0, le=1e9)
    noise: Real = parameter(
        0.0, "Each cell's input is off by a fixed random amount up to this.", ge=0, le=1e9
    )
    steps: Integer = parameter(500, "How often eq. 6 is applied.", ge=1, le=10**9, cap=True)

    def needs_mirroring(self) -> bool:
        """Tell whether the row is symmetric, and its feedback strong enough to amplify rounding.

        Version 1 let rounding errors break the symmetry of such rows.
        """
        absolute_sum = (2 * self.reach + 1) * (1 + 2 * self.inhibition)
        return self.noise == 0 and self.coupling * absolute_sum > 1
