"""Section 6.1: ShallowPricing, which is EllipsoidPricing with a buffer against noise.

A sale at p shows only that theta'x >= p - buffer, and a refusal that theta'x <= p + buffer, so each cut is
shallow. An exploit price is lowered by the buffer. `quote` and `learn` in ellipsoid.py do both.
"""

import math
import warnings
from typing import Any

from numpy.typing import ArrayLike

from askprice.core.checks import check_number
from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.core.state import State
from askprice.policies.common.initial_set import Pair
from askprice.policies.common.links import IDENTITY, LinkLike
from askprice.policies.common.noise import Noise, required_noise
from askprice.policies.common.phases import LONG_PHASE
from askprice.policies.cutting.ellipsoid import EllipsoidPricing, Rule


class ShallowPricing(EllipsoidPricing):
    """For values link(theta'x + noise). Give `noise`, for the theory's buffer, or a `buffer` of your own.

    `noise` is a standard deviation or a SciPy distribution. `epsilon` is never less than 4 d * buffer, since
    cuts would then be too shallow to end the exploring. The other arguments are EllipsoidPricing's.
    """

    name = "shallow"

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        horizon: int | None = None,
        *,
        noise: Any = None,
        buffer: float | None = None,
        epsilon: float | None = None,
        box: Pair | None = None,
        vertices: ArrayLike | None = None,
        inequalities: Pair | None = None,
        link: LinkLike = IDENTITY,
        forget: bool = True,
    ) -> None:
        self._given_buffer = None if buffer is None else check_number("buffer", buffer, least=0)
        self._noise = self._read_noise(noise)
        super().__init__(
            dim,
            radius,
            horizon,
            epsilon=epsilon,
            box=box,
            vertices=vertices,
            inequalities=inequalities,
            link=link,
            forget=forget,
        )
        self._check_buffer()

    @property
    def buffer(self) -> float:
        """The paper's delta."""
        return self._rule.buffer

    def _tune(self, horizon: int) -> None:
        # An ellipsoid that outlives its phase must be cut as carefully as the later phases need.
        buffer = self._buffer_for(horizon if self._forget or self.horizon else max(horizon, LONG_PHASE))
        epsilon = max(self._given_epsilon or self._theorem_epsilon(horizon), 4 * self.dim * buffer)
        self._rule = Rule(epsilon, buffer, self.radius)

    def _buffer_for(self, horizon: int) -> float:
        """Equation 7, unless the user has chosen."""
        if self._given_buffer is not None:
            return self._given_buffer
        return math.sqrt(2) * self._noise.sigma * math.log(horizon)

    def _needs_horizon(self) -> bool:
        return self._given_epsilon is None or self._given_buffer is None

    def _read_noise(self, noise: Any) -> Noise:
        if noise is None and self._given_buffer is None:
            raise AskpriceError(
                "the shallow policy needs noise (its standard deviation) or a buffer; belief needs neither",
                "noise",
            )
        return Noise(0.0 if noise is None else noise)

    def _check_buffer(self) -> None:
        buffer = self._buffer_for(self.horizon or LONG_PHASE)
        if 4 * self.dim * buffer >= self.radius:
            warnings.warn(
                f"a buffer of {buffer:.3g} swallows the range: the shallow policy stops exploring when an "
                f"interval is {4 * self.dim * buffer:.3g} wide, and the radius is {self.radius:.3g}. "
                f"Give a buffer well under {self.radius / (4 * self.dim):.3g}, or use belief",
                AskpriceWarning,
                stacklevel=3,
            )

    def _options(self) -> State:
        return super()._options() | {"noise": self._noise.setting, "buffer": self._given_buffer}


class LocalisingPolicy(ShallowPricing):
    """Section 6.3's idea: shallow cuts find the region, and another learner prices inside it."""

    def _read_noise(self, noise: Any) -> Noise:
        return required_noise(self.name, noise)

    def _check_buffer(self) -> None:
        """A wide buffer does no harm here: it leaves more rounds to the other learner."""
