"""Six-node triangles on a triangulation, and Newton's method for their equilibrium."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from fringe.errors import FringeError
from fringe.hybrid._material import Array, Law
from fringe.hybrid._mesh import Triangulation
from fringe.hybrid._outline import Curve, pairs

_TOLERANCE = 1e-7  # out-of-balance force, over the reactions


class NotConvergedError(FringeError):
    """The solve found no equilibrium, so there is no map."""


def _factored(stiffness: sparse.csr_array) -> Any:
    return splu(stiffness.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


class Model:
    """Nodes are in pixels; `pitch` is the signed size of a pixel along x and y, in mm."""

    def __init__(self, triangulation: Triangulation, pitch: tuple[float, float]) -> None:
        straight = skfem.MeshTri(
            np.ascontiguousarray(pairs(triangulation.vertices).T),
            np.ascontiguousarray(triangulation.triangles.T),
        )
        mesh = skfem.MeshTri2.from_mesh(straight)
        self.elements = mesh.dofs.element_dofs.T  # three corners, then the sides 01, 12 and 02
        self.nodes: Curve = mesh.doflocs[0] + 1j * mesh.doflocs[1]
        self._straight = self.nodes.copy()

        count, edges = len(triangulation.vertices), np.sort(triangulation.edges, axis=1)
        keys = np.sort(mesh.facets.T, axis=1) @ [count, 1]
        order = np.argsort(keys)
        middle = count + order[np.searchsorted(keys, edges @ [count, 1], sorter=order)]
        self.edges = np.column_stack([edges[:, 0], middle, edges[:, 1]])
        self.free = triangulation.free
        self.imposed = np.unique(self.edges[~self.free])
        self._bend(middle[self.free], triangulation.middles[self.free])

        self._mesh = replace(mesh, doflocs=np.ascontiguousarray((pairs(self.nodes) * pitch).T))
        basis = skfem.Basis(self._mesh, skfem.ElementTriP2(), intorder=2)
        self._weights = basis.dx.ravel()
        self.points_each = basis.dx.shape[1]
        self._strain = self._strain_operator(basis)

    def _bend(self, middle: NDArray[np.intp], target: Curve) -> None:
        """Put free edges' middle nodes on the true edge, unless that would fold the element."""
        corners = self.nodes[self.elements[:, :3]]
        sides = corners - np.roll(corners, 1, axis=1)
        height = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / np.abs(sides).max(axis=1)
        room = np.zeros(len(self.nodes))
        room[self.elements[:, 3:]] = 0.1 * height[:, None]
        fits = np.abs(target - self.nodes[middle]) < room[middle]
        self.nodes[middle[fits]] = target[fits]

    def _strain_operator(self, basis: skfem.Basis) -> sparse.csr_array:
        """From all u then all v, to (exx, eyy, gxy) at each of the basis's points in turn."""
        slopes = np.array([shape.grad for (shape,) in basis.basis])  # node, axis, element, point
        points = np.arange(slopes[0, 0].size).reshape(slopes.shape[2:])
        rows, nodes = np.broadcast_arrays(points, self.elements.T[:, :, None])
        d_dx, d_dy = (
            sparse.csr_array((slopes[:, axis].ravel(), (rows.ravel(), nodes.ravel())))
            for axis in (0, 1)
        )
        stacked = sparse.block_array([[d_dx, None], [None, d_dy], [d_dy, d_dx]], format="csr")
        return stacked[np.arange(3 * points.size).reshape(3, -1).T.ravel()]

    def nodal_strain(self, displacement: Array) -> Array:
        """Each element's strain at its own six nodes: (..., elements, 6, 3)."""
        element = skfem.ElementTriP2()
        basis = skfem.Basis(self._mesh, element, quadrature=(element.doflocs.T, np.ones(6)))
        strain = (self._strain_operator(basis) @ displacement.T).T
        return strain.reshape(*displacement.shape[:-1], -1, 6, 3)

    def shapes(self, element: NDArray[np.intp], positions: Curve) -> Array:
        """The six shape functions of each position's element, there: (6, positions)."""
        origin, first, second = self._straight[self.elements[:, :3]].T
        first, second = first - origin, second - origin
        area = (first.conj() * second).imag
        offset = positions - origin[element]
        local = np.array(
            [
                (offset.conj() * (second / area)[element]).imag,
                (offset * (first.conj() / area)[element]).imag,
            ]
        )
        # Pixels beyond the mesh's edge are not extrapolated to very far.
        local = np.clip(local, -0.25, 1.25)
        return np.array([skfem.ElementTriP2().lbasis(local, node)[0] for node in range(6)])

    def _stiffness(self, tangent: Array, rows: Any, columns: Any) -> sparse.csr_array:
        blocks, index = tangent * self._weights[:, None, None], np.arange(len(tangent) + 1)
        return rows.T @ sparse.bsr_array((blocks, index[:-1], index)).tocsr() @ columns

    def _unknowns(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        held = np.concatenate([self.imposed, self.imposed + len(self.nodes)])
        return held, np.setdiff1d(np.arange(2 * len(self.nodes)), held)

    def elastic_responses(self, law: Law, imposed: Array) -> Array:
        """As `solve`, in the elastic range, for many cases (cases, 2, imposed nodes) at once."""
        held, loose = self._unknowns()
        moving, elastic = self._strain[:, loose], law.tangent(np.zeros((len(self._weights), 4)))
        found = np.zeros((2 * len(self.nodes), len(imposed)))
        found[held] = imposed.reshape(len(imposed), -1).T
        forces = self._stiffness(elastic, moving, self._strain) @ found
        found[loose] = -_factored(self._stiffness(elastic, moving, moving)).solve(forces)
        return found.T

    def solve(
        self, law: Law, imposed: Array, *, iterations: int, progress: Callable[[float], None]
    ) -> tuple[Array, int]:
        """All u then all v (mm), given them at the imposed nodes; and the iterations needed."""
        held, loose = self._unknowns()
        moving = self._strain[:, loose]
        displacement = np.zeros(2 * len(self.nodes))
        displacement[held] = imposed.ravel()

        def forces(stress: Array) -> Array:
            return self._strain.T @ (stress[:, :3] * self._weights[:, None]).ravel()

        def state(displacement: Array) -> tuple[Array, Array]:
            stress = law.stress((self._strain @ displacement).reshape(-1, 3))
            return stress, forces(stress)

        def correction(tangent: Array, force: Array) -> Array:
            factors = _factored(self._stiffness(tangent, moving, moving))
            step = np.zeros_like(displacement)
            step[loose] = -factors.solve(force[loose])
            return step

        elastic = law.tangent(np.zeros((len(self._weights), 4)))
        start = np.einsum("pij,pj->pi", elastic, (self._strain @ displacement).reshape(-1, 3))
        displacement += correction(elastic, forces(start))
        stress, force = state(displacement)
        for done in range(1, iterations + 1):
            imbalance = np.linalg.norm(force[loose]) / (np.linalg.norm(force[held]) + 1e-3)
            if imbalance < _TOLERANCE:
                return displacement, done
            if done == iterations or not np.isfinite(imbalance):
                break
            progress(max(np.log(imbalance) / np.log(_TOLERANCE), 0))
            step = correction(law.tangent(stress), force)
            # The energy is convex: shorten the step until it no longer climbs much at its end.
            descent, share = abs(float(force @ step)), 1.0
            for _ in range(12):
                stress, force = state(displacement + share * step)
                if force @ step < 0.4 * descent:
                    break
                share *= max(descent / (descent + float(force @ step)), 0.3)
            displacement += share * step
        raise NotConvergedError(
            f"The solve did not converge in {iterations} iterations, so there is no stress map: "
            f"{imbalance:.1e} of the load is out of balance. Check the cyclic curve and the "
            "displacements along the field's edge, or allow more iterations."
        )
