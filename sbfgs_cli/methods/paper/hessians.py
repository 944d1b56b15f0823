"""The Hessian models of Table 1, behind one interface."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.linalg.choice import SMALL, system_of
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.linalg.systems import DenseSystem, System
from sbfgs_cli.methods.optimality import EPSILON, norm
from sbfgs_cli.methods.paper.inertia import InertiaCorrection, first_shift
from sbfgs_cli.methods.paper.secants import Secant, Site

_TINY_DENOMINATOR = 1e-14  # relative to the norms of its two vectors


class HessianModel:
    """As it stands, this is Newton's method: B is K, shifted until it is positive definite."""

    needs_curvature = False  # whether the line search must find a secant with s'y > 0

    def __init__(self) -> None:
        self.inertia = InertiaCorrection()

    def direction(self, site: Site) -> Floats:
        """-B⁻¹∇f"""
        return -self.inertia.solve(self.system(site), site.iterate.gradient)

    def system(self, site: Site) -> System:
        return system_of(site.K)

    def update(self, secant: Secant) -> None:
        pass


class Bfgs(HessianModel):
    """(4), from H₀ = I."""

    def __init__(self, n: int) -> None:
        super().__init__()
        self.H = np.eye(n)

    def direction(self, site: Site) -> Floats:
        return -(self.H @ site.iterate.gradient)

    def update(self, secant: Secant) -> None:
        update_inverse(self.H, secant.s, secant.plain_y)


class StructuredM(HessianModel):
    """(27), through its inverse (12), from B₀ = K + A₀."""

    needs_curvature = True

    def __init__(self, start: Site, A0: float = 1.0) -> None:
        super().__init__()
        B = start.K.to_dense() + A0 * np.eye(start.K.size)
        # The update keeps B positive definite only if it starts so.
        self.inertia.solve(DenseSystem(B), start.iterate.gradient)
        H = np.linalg.inv(B + self.inertia.shift * np.eye(len(B)))
        self.H = (H + H.T) / 2

    def direction(self, site: Site) -> Floats:
        return -(self.H @ site.iterate.gradient)

    def update(self, secant: Secant) -> None:
        self.inertia.shift = 0.0
        update_inverse(self.H, secant.s, secant.y)


class StructuredP(HessianModel):
    """(15), with the shift of (31)."""

    def __init__(self, n: int, A0: float = 1.0) -> None:
        super().__init__()
        self.A = A0 * np.eye(n)

    def system(self, site: Site) -> System:
        return DenseSystem(site.K.to_dense() + self.A)

    def update(self, secant: Secant) -> None:
        s, y = secant.s, secant.y
        add_bfgs_terms(self.A, s, y, self.A @ s + secant.Ks)
        self.inertia.least = first_shift(s, y)


class SubspaceP(HessianModel):
    """(55) and (56): A lives on the variables that u touches."""

    def __init__(self, n: int, touched: Ints) -> None:
        super().__init__()
        self.A = np.eye(len(touched))
        self.P = Sparse.selection(touched, n)
        self._full = Pattern.full(self.A.shape)

    def system(self, site: Site) -> System:
        lifted = Curvature(Sparse(self._full, self.A.ravel())).through(self.P)
        return system_of(total([site.K, lifted]))

    def update(self, secant: Secant) -> None:
        s, y_bar = self.P.dot(secant.s), self.P.dot(secant.y_bar)
        K = self.restrict(secant.new)
        y = y_bar + K @ s
        if norm(s) <= EPSILON * norm(secant.s) and norm(y) <= EPSILON * norm(secant.y):
            self.A[:] = 0  # the reset of section 4.2
            return
        self.carry_over(secant, K)
        add_bfgs_terms(self.A, s, y, (self.A + K) @ s)

    def carry_over(self, secant: Secant, K: Floats) -> None:
        """What becomes of A when K changes: P keeps it."""

    def restrict(self, site: Site) -> Floats:
        """K^L"""
        return site.K.through(self.P.T).to_dense()


class SubspaceM(SubspaceP):
    """(53) and (54)."""

    def carry_over(self, secant: Secant, K: Floats) -> None:
        """M keeps A + K."""
        self.A += self.restrict(secant.anchor) - K


def update_inverse(H: Floats, s: Floats, y: Floats) -> None:
    """(12), multiplied out to a symmetric rank-two change."""
    if (sy := s @ y) > 0:
        Hy = H @ y
        u, v = s / sy, (1 + y @ Hy / sy) / 2 * s - Hy
        _add_outer_products(H, [u, v], [v, u])


def add_bfgs_terms(A: Floats, s: Floats, y: Floats, Ms: Floats) -> None:
    """Add 𝔹(s, y, M), unless it is undefined."""
    if is_safe_denominator(s, y) and is_safe_denominator(s, Ms):
        # Sharing each denominator between the two factors keeps A exactly symmetric.
        u, v = y / np.sqrt(abs(s @ y)), Ms / np.sqrt(abs(s @ Ms))
        _add_outer_products(A, [u, v], [np.sign(s @ y) * u, -np.sign(s @ Ms) * v])


def _add_outer_products(A: Floats, left: list[Floats], right: list[Floats]) -> None:
    if len(A) <= SMALL:
        A += sum(map(np.outer, left, right))
    else:
        # Seven to ten times as fast at n = 1000, but symmetric only to rounding.
        A += np.transpose(left) @ np.array(right)


def is_safe_denominator(u: Floats, v: Floats) -> bool:
    return bool(abs(u @ v) > _TINY_DENOMINATOR * norm(u) * norm(v))
