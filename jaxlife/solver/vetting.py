"""The verdict for models in which the highest point of the likelihood may be no answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.jet import variables
from jaxlife.solver.block import Block
from jaxlife.solver.climb import End
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.degenerate import Faults, faults_of_parts, near_a_failure
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.part_order import in_order
from jaxlife.solver.rows import Rows, has_failed, typical_time
from jaxlife.solver.status import Status
from jaxlife.solver.verdict import FAR, HIGHER, Findings, conclude


@dataclass(frozen=True)
class Vetting:
    """A block's search, as far as the rules on degenerate ends need it. Ends have axes (set, origin)."""

    task: Task
    problem: Problem
    block: Block
    home: Any

    @property
    def model(self) -> Model:
        """The family's."""
        return self.task.model

    @property
    def orders_parts(self) -> bool:
        """Whether parts of one kind are to be put in order."""
        return self.model.has_parts

    def members(self, rows: Any, position: Any) -> tuple[list[Any], Any, Rows]:
        """The unconstrained parameters and the log times that they meet, by set, origin and row; the rows."""
        return [each[..., None] for each in self._free(position)], typical_time(rows)[:, None], rows

    def verdict(self, ends: End, origins: Any) -> Findings:
        """On ends that can all be answers."""
        return conclude(self.task, self.problem, ends, origins, self.home, self.block.weight_unit)

    def allows(self, findings: Findings) -> Any:
        """Whether the estimates make a distribution."""
        return self.model.allows(coefficients(self.model, list(findings.estimates.unconstrained.T)))

    def _free(self, position: Any) -> list[Any]:
        columns = [position[..., i] for i in range(len(self.model.domains))]
        centre, pinned = self.problem.centre[:, None], self.problem.pinned[:, None]
        return to_unconstrained(self.model, columns, centre, pinned)

    def _at_the_cap(self, ends: End) -> Any:
        if (cap := self.model.cap) is None:
            return ends.interior & False
        floor = namespace(self.home).maximum(self.home[:, None, cap], 0.0)
        return ~ends.interior & (ends.position[..., cap] > floor + FAR)

    def faults(self, rows: Rows, ends: End) -> Faults:
        """Of each end of climbs on these rows."""
        model, xp = self.model, namespace(ends)
        spike = self._at_the_cap(ends)
        loose = [
            i for i, domain in enumerate(model.domains) if domain.closed and domain.unit and i != model.cap
        ]
        if not (model.has_parts or loose):
            return Faults(spike, spike & False)
        (free, log_time, rows), sd = self.members(rows, ends.position), self.block.spread.sd[:, None]
        failures = rows.weight * has_failed(rows) * xp.maximum(self.block.weight_unit, 1.0)[:, None]
        data = log_time, failures[:, None], sd
        spike = spike | (~ends.interior & near_a_failure([free[i] for i in loose], *data))
        own = faults_of_parts(model, coefficients(model, free), *data, ends.interior)
        return Faults(own.spike | spike, own.collapsed & ~spike)

    def spikes(self, rows: Rows, ends: End) -> Any:
        """Which ends are spikes."""
        return self.faults(rows, ends).spike

    def conclude(self, ends: End, origins: Any) -> Findings:
        """`verdict.conclude` on the ends that can be answers, with their parts in order."""
        model, xp, unit = self.model, namespace(ends), self.block.weight_unit
        spike, collapsed = self.faults(self.block.rows, ends)
        reached = xp.isfinite(ends.loss)
        no_other = (spike & reached).any(axis=1) & ~(reached & ~spike).any(axis=1)
        loss = xp.where(spike & ~no_other[:, None], np.inf, ends.loss)
        # If nothing is better than a model with a part fewer, the parts are not identified.
        simpler = xp.where(collapsed, loss, np.inf).min(axis=1)
        merged = xp.isfinite(simpler) & (simpler < loss.min(axis=1) + HIGHER)
        loss = xp.where(merged[:, None] == collapsed, loss, np.inf)
        sound = ends._replace(loss=loss, interior=ends.interior & xp.isfinite(loss) & ~spike & ~collapsed)
        sound = self._in_range(sound, collapsed)
        sound = self._ordered(sound) if self.orders_parts else sound
        findings = self.verdict(sound, origins)

        found, size = findings.estimates, self.home.shape[1]
        improper = xp.isfinite(found.objective) & ~merged & ~no_other & xp.logical_not(self.allows(findings))
        status = xp.where(no_other, Status.boundary, xp.where(merged, Status.not_identified, found.status))
        status = xp.where(improper, Status.not_converged, status).astype(np.int8)
        changed = no_other | merged | improper
        capped = no_other & self._at_the_cap(ends).any(axis=1)
        direction = xp.where(
            changed[:, None], capped[:, None] & (np.arange(size) == model.cap), found.direction
        )
        passed_over = -xp.where(spike, ends.loss, np.inf).min(axis=1) * unit
        mentioned = (
            (self.task.estimator == "mle") & (~findings.beaten | merged) & (passed_over > found.highest)
        )
        found = found._replace(
            status=status,
            direction=direction.astype(np.int8),
            covariance=xp.where(changed[:, None, None], np.nan, found.covariance),
            highest=xp.where(mentioned, passed_over, found.highest),
        )
        # A wider search may find what parts missed, but a threshold alone has too few places to hide a peak.
        return findings._replace(
            estimates=found,
            doubtful=xp.where(changed, model.has_parts, findings.doubtful),
            beaten=findings.beaten & ~changed,
        )

    def _in_range(self, ends: End, collapsed: Any) -> End:
        """Put a weight that has rounded to 1, or a threshold at the first failure, a few digits short."""
        xp, domains = namespace(ends), self.task.model.domains
        weights = np.array([domain.high == 1 and not domain.closed for domain in domains])
        capped = np.array([domain.capped for domain in domains])
        most = -0.85 * float(np.log(np.finfo(ends.loss.dtype).eps))
        still = (ends.gradient == 0) & (xp.diagonal(ends.hessian, axis1=-2, axis2=-1) == 1)
        rests = ends.interior[..., None] & capped[None, None] & still & (ends.position > 0)
        rounds = collapsed[..., None] & weights[None, None] & (ends.position > most)
        return ends._replace(position=xp.where(rests | rounds, most, ends.position))

    def _ordered(self, ends: End) -> End:
        xp, size = namespace(ends), ends.position.shape[-1]
        columns = variables([ends.position[..., i] for i in range(size)])
        pinned = [self.problem.pinned[:, None, i] for i in range(size)]
        moved = in_order(self.model, self._free(ends.position), pinned, columns)
        zero = xp.zeros_like(ends.loss)
        slopes = xp.stack(
            [xp.stack([jet.first.get(i, 0.0) + zero for i in range(size)], -1) for jet in moved], -2
        )

        def carried(matrix: Any) -> Any:
            return slopes @ matrix @ xp.swapaxes(slopes, -1, -2)

        def at_peaks(new: Any, old: Any) -> Any:
            return xp.where(ends.interior.reshape(*zero.shape, *[1] * (old.ndim - 2)), new, old)

        # Of the gradient and the Hessian only the entries at closed ends are read, and those just move.
        return ends._replace(
            position=at_peaks(xp.stack([jet.value for jet in moved], -1), ends.position),
            gradient=at_peaks((slopes @ ends.gradient[..., None])[..., 0], ends.gradient),
            hessian=at_peaks(carried(ends.hessian), ends.hessian),
            inverse=at_peaks(carried(ends.inverse), ends.inverse),
        )
