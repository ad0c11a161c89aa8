"""All orders of diffuse reflection in a room. Its plain twins are in `reference.room`.

The earlier a reflection, the sharper its detail in space and time, so there are three methods:

| Reflection | Method |
|---|---|
| First | An integral over the very points at which rays from the LEDs and from the photodiode land |
| Second | From the points at which the LEDs' rays land, to fine patches |
| All later ones | From patch to patch |

After a flash of unit energy, the energy Φ that leaves patch j at the time t obeys the radiosity equation

    Φⱼ(t) = Sⱼ(t) + ρⱼ·Σᵢ Fᵢⱼ·Φᵢ(t − dᵢⱼ/c)

with S the second reflection, ρ the reflectivities, F the form factors and d the distances. The right side holds only
the past. So one pass through time gives every order and every frequency, where H(f) = rᵀ(I − ρG(f))⁻¹ρt(f) takes a
dense solve for each f (Schulze, IEEE Trans. Commun. 64(7), 2016).

Neither S nor Φ depends on the photodiode, which gathers them along rays that fill its field of view. So one solution
serves all places and orientations.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from simulator.arrays import Array
from simulator.room.dispersion import BIN_S, shared_between_steps
from simulator.room.optics import LIGHT_M_PER_S, Lamps, Photodiode, Sources, dot
from simulator.room.surfaces import Hits, Surfaces

_NEGLIGIBLE = 1e-5  # of the reflected light so far: when no more than this is under way, the response ends
_RAYS_PER_PATCH = 4  # from the photodiode, and as many from all the LEDs together
_LEAST_RAYS = 2048
_LEAST_RAYS_OF_A_SOURCE = 64
_FINER_PATCHES, _FINER_STEPS = 2, 4  # of the second reflection
_PAIRS_AT_ONCE = 2**17  # of a point and a patch; so many stay in the processor's cache


def time_step_s(surfaces: Surfaces) -> float:
    """The shortest flight between two patches' centres, which is across an edge of the room or across the room."""
    sides = sorted(side / count for side, count in zip(surfaces.size_m, surfaces.divisions, strict=True))
    return min(math.hypot(sides[0], sides[1]) / 2, *surfaces.size_m) / LIGHT_M_PER_S


def _steps_to_cross(surfaces: Surfaces, step_s: float) -> int:
    return math.ceil(math.hypot(*surfaces.size_m) / (LIGHT_M_PER_S * step_s)) + 1


def rays_of_a_photodiode(surfaces: Surfaces) -> int:
    return max(_RAYS_PER_PATCH * surfaces.patches, _LEAST_RAYS)


def _orders(surfaces: Surfaces, bounces: int | None) -> float:
    """Roughly how many reflections count."""
    orders = math.log(_NEGLIGIBLE) / math.log(max(surfaces.mean_reflectivity, _NEGLIGIBLE))
    return orders if bounces is None else min(orders, bounces)


def duration_s(surfaces: Surfaces, bounces: int | None) -> float:
    """Roughly how long the response lasts."""
    return (_orders(surfaces, bounces) * surfaces.mean_free_path + 2 * math.hypot(*surfaces.size_m)) / LIGHT_M_PER_S


def work(surfaces: Surfaces, bounces: int | None) -> float:
    """Roughly the pairs of patches times the time steps that `Reflections` takes. 1e9 of them take a few seconds."""
    passes = 1 if bounces is None else _orders(surfaces, bounces)
    return float(surfaces.patches) ** 2 * passes * duration_s(surfaces, bounces) / time_step_s(surfaces)


class _FirstReflection:
    """∫ρ·E·v dA, with E a source's irradiance and v the share of the photodiode's view that each m² takes up.

    The sources' rays land with a density that follows E, and the photodiode's with one that follows v. Dividing by the
    sum of both densities keeps a narrow beam and a nearby wall equally well resolved. This is multiple importance
    sampling (Veach and Guibas, SIGGRAPH 1995).
    """

    def __init__(self, surfaces: Surfaces, sources: Sources) -> None:
        self._surfaces = surfaces
        self._sources = replace(sources, places=surfaces.inside(sources.places))
        count = sources.places.shape[1]
        self._rays = max(rays_of_a_photodiode(surfaces) // (4 * count) * 4, _LEAST_RAYS_OF_A_SOURCE)  # of each source
        self.lit = surfaces.hits(self._sources.places.repeat(self._rays, axis=1), sources.rays(self._rays))
        self.energy = sources.leds / self._rays  # of a ray
        irradiance, _ = self._irradiance(self.lit.point.reshape(3, count, -1), self.lit.face.reshape(count, -1))
        self._lit_irradiance = irradiance.ravel()

    def _irradiance(self, points: Array, faces: Array) -> tuple[Array, Array]:
        """[source, point]: E at points[xyz, source or 1, point], and the distance."""
        places = self._sources.places
        offsets = points - places[..., None]
        squared = dot(offsets, offsets)
        distances = np.sqrt(squared)
        heights = abs(places.T.repeat(2, axis=1) - self._surfaces.planes)  # [source, face]
        cosines = np.take_along_axis(heights, faces, axis=1) / distances
        return self._sources.intensity(offsets, distances) * cosines / squared, distances

    def _view(self, photodiode: Photodiode, place: Array, hits: Hits) -> tuple[Array, Array]:
        """[point]: v, and the distance."""
        offsets = hits.point - place
        squared = dot(offsets, offsets)
        distances = np.sqrt(squared)
        cosines = abs(place.repeat(2) - self._surfaces.planes)[hits.face] / distances
        return photodiode.cosines(offsets, distances) * cosines / (np.pi * photodiode.acceptance * squared), distances

    def paths(self, photodiode: Photodiode, place: Array, seen: Hits) -> tuple[Array, Array]:
        """The lengths in m and the weights of paths that add up to the integral."""
        lengths, weights = [], []
        at_seen = self._irradiance(seen.point[:, None], seen.face[None])
        at_lit = self._lit_irradiance, self.lit.distance
        for hits, (irradiance, from_source) in ((seen, at_seen), (self.lit, at_lit)):
            view, to_photodiode = self._view(photodiode, place, hits)
            density = self._rays * irradiance + seen.face.size * view
            weights.append(np.take(self._surfaces.reflectivities, hits.face) * view * irradiance / density)
            lengths.append(from_source + to_photodiode)
        return np.concatenate(lengths, axis=None), self._sources.leds * np.concatenate(weights, axis=None)


def _second_reflection(fine: Surfaces, step_s: float, first: _FirstReflection) -> Array:
    """S[time step, fine patch]."""
    lit = first.lit
    centres = fine.centres().astype(np.float32)
    flux = np.zeros(2 * _steps_to_cross(fine, step_s) * fine.patches)
    for face in np.unique(lit.face):
        on_face = np.flatnonzero(lit.face == face)
        for rays in np.array_split(on_face, math.ceil(on_face.size * fine.patches / _PAIRS_AT_ONCE)):
            offsets = lit.point[:, rays, None].astype(np.float32) - centres[:, None]
            lengths = np.sqrt(dot(offsets, offsets)) + lit.distance[rays, None].astype(np.float32)
            shares = fine.point_form_factors(lit.point[:, rays], face) * fine.reflectivities[face]
            steps, shares = shared_between_steps(lengths / (LIGHT_M_PER_S * step_s), shares)
            cells = steps * fine.patches + np.arange(fine.patches)
            np.add.at(flux, cells.ravel(), shares.ravel().astype(float))
    return flux.reshape(-1, fine.patches) * (first.energy * fine.patch_reflectivities)


def _on_coarse_patches(flux: Array, fine: Surfaces, coarse: Surfaces) -> Array:
    """From [fine time step, fine patch] to [time step, patch]."""
    by_coarse_patch = np.argsort(coarse.patch_of(fine.centres(), fine.patch_faces), kind="stable")
    flux = flux[:, by_coarse_patch.reshape(coarse.patches, -1)].sum(axis=2)
    steps, shares = shared_between_steps(np.arange(len(flux)) / _FINER_STEPS, 1.0)
    result = np.zeros((steps.max() + 1, coarse.patches))
    for step, share in zip(steps, shares, strict=True):
        np.add.at(result, step, share[:, None] * flux)
    return result


def _transfer(surfaces: Surfaces, step_s: float) -> sparse.csr_array:
    """The matrix that gives ρⱼ·Σᵢ Fᵢⱼ·Φᵢ(t − dᵢⱼ/c) from the Φ[time step, patch] of the last crossing of the room."""
    crossing = _steps_to_cross(surfaces, step_s)
    shares = surfaces.patch_reflectivities[:, None] * surfaces.form_factors().T  # [to, from]
    distances = np.sqrt(sum((along[:, None] - along) ** 2 for along in surfaces.centres()))
    is_linked = shares > 0
    _, origins = np.nonzero(is_linked)
    flight = np.maximum(distances[is_linked] / (LIGHT_M_PER_S * step_s), 1)  # against rounding
    steps, weights = shared_between_steps(flight.astype(np.float32), shares[is_linked].astype(np.float32))
    columns = (crossing - steps) * surfaces.patches + origins.astype(np.int32)
    row_starts = np.append(0, np.cumsum(2 * is_linked.sum(axis=1))).astype(np.int32)
    entries = weights.T.ravel(), columns.T.ravel(), row_starts
    return sparse.csr_array(entries, shape=(surfaces.patches, crossing * surfaces.patches))


def _reflected(flux: Array, transfer: sparse.csr_array, again: bool) -> Array:
    """The Φ[time step, patch] that `flux` causes by one more reflection, or with `again` by any number more."""
    recent = np.zeros(transfer.shape[1], np.float32).reshape(-1, flux.shape[1])  # has left the patches; oldest first
    result: list[Array] = []
    so_far = 0.0
    while len(result) < len(flux) or recent.sum() > _NEGLIGIBLE * so_far:
        now = transfer @ recent.ravel()
        recent[:-1] = recent[1:]
        recent[-1] = now if again else 0
        if len(result) < len(flux):
            recent[-1] += flux[len(result)]
        so_far += float(recent[-1].sum())
        result.append(now)
    return np.array(result, float)


def _later_reflections(second: Array, transfer: sparse.csr_array, bounces: int | None) -> Array:
    """Φ − S, as [time step, patch]."""
    if bounces is None:
        return _reflected(second, transfer, again=True)
    order, later = second, np.zeros_like(second)
    for _ in range(bounces - 2):
        order = _reflected(order, transfer, again=False)
        later = order + np.pad(later, ((0, len(order) - len(later)), (0, 0)))
        if order.sum() <= _NEGLIGIBLE * later.sum():
            break
    return later


class _Exitance:
    """The energy that leaves each m² of the patches in each time step, for a photodiode's rays to gather."""

    def __init__(self, surfaces: Surfaces, step_s: float, flux: Array) -> None:
        self._surfaces = surfaces
        self.step_s = step_s
        steps = np.flatnonzero(flux.any(axis=1)).max(initial=0) + 1
        self._in_time = np.ascontiguousarray((flux[:steps] / surfaces.patch_areas).T, np.float32)  # [patch, time step]
        self._total = self._in_time.sum(axis=1, dtype=float)

    def total(self, seen: Hits) -> float:
        """The mean over the rays."""
        return float(self._total[self._surfaces.patch_of(seen.point, seen.face)].mean())

    def arriving(self, seen: Hits) -> Array:
        """The same by the time step at which it reaches the photodiode."""
        steps, weights = shared_between_steps((seen.distance / (LIGHT_M_PER_S * self.step_s)).astype(np.float32), 1.0)
        patches = np.tile(self._surfaces.patch_of(seen.point, seen.face), 2)
        rays = sparse.csr_array((weights.ravel(), (steps.ravel(), patches)), (steps.max() + 1, len(self._in_time)))
        by_flight = rays @ self._in_time  # [steps of flight, time step]
        arrival = np.add.outer(*map(np.arange, by_flight.shape))
        return np.bincount(arrival.ravel(), by_flight.ravel()) / seen.face.size


class Reflections:
    """The light of the `lamps` in a room, after 1 to `bounces` reflections, or after any number if that is None.

    Nothing changes once it is built, so threads may share it.
    """

    def __init__(self, surfaces: Surfaces, lamps: Lamps, bounces: int | None) -> None:
        self.surfaces = surfaces
        step_s = time_step_s(surfaces)
        self.resolution_s = BIN_S / 2 ** max(math.ceil(math.log2(BIN_S / step_s)), 1)  # from path to path
        self._first = _FirstReflection(surfaces, lamps.sources(spacing_m=surfaces.patch_m))
        self._exitances = []
        if bounces == 1:
            return
        fine, fine_step_s = replace(surfaces, split=_FINER_PATCHES), step_s / _FINER_STEPS
        second = _second_reflection(fine, fine_step_s, self._first)
        later = _later_reflections(_on_coarse_patches(second, fine, surfaces), _transfer(surfaces, step_s), bounces)
        self._exitances += [_Exitance(fine, fine_step_s, second), _Exitance(surfaces, step_s, later)]

    def _seen(self, photodiode: Photodiode) -> tuple[Array, Hits]:
        """Its place, as [xyz, 1], and where its rays land."""
        place = self.surfaces.inside(np.array(photodiode.place_m)[:, None])
        return place, self.surfaces.hits(place, photodiode.rays(rays_of_a_photodiode(self.surfaces)))

    def gain(self, photodiode: Photodiode) -> float:
        """The DC gain of the reflected light: the sum over `paths`, in far less time."""
        place, seen = self._seen(photodiode)
        _, first = self._first.paths(photodiode, place, seen)
        exitance = float(first.sum()) + sum(each.total(seen) for each in self._exitances)
        return photodiode.effective_area_m2 * photodiode.acceptance * exitance

    def paths(self, photodiode: Photodiode) -> tuple[Array, Array]:
        """Delays in s and gains. Each path stands for the light within a stretch of `resolution_s` around it."""
        place, seen = self._seen(photodiode)
        lengths, weights = self._first.paths(photodiode, place, seen)
        delays = np.maximum(lengths / (LIGHT_M_PER_S * self.resolution_s) - 0.5, 0)
        steps, weights = shared_between_steps(delays, weights)
        gains = np.bincount(steps.ravel(), weights.ravel())

        for each in self._exitances:
            # The running sum is interpolated between the ends of the time steps, which keeps the total.
            arriving = each.arriving(seen)
            ends = (np.arange(arriving.size) + 0.5) * each.step_s / self.resolution_s
            count = max(math.ceil(ends[-1]), gains.size)
            so_far = np.interp(np.arange(count + 1), ends, np.cumsum(arriving), left=0.0)
            gains = np.diff(so_far) + np.pad(gains, (0, count - gains.size))

        lit = np.flatnonzero(gains > 0)
        return (lit + 0.5) * self.resolution_s, photodiode.effective_area_m2 * photodiode.acceptance * gains[lit]
