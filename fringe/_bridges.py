"""Gaps in the line of a crack, where its opening is a whole number of fringes and shows no jump."""

import cv2
import numpy as np

from fringe._arrays import Array

_SHORTEST, _AIMED = 4, 15  # px: a stretch of crack, and one whose direction can be trusted
_END = 30  # px, that give a stretch its direction
_LONGEST_GAP = 0.4  # of the longer stretch
_MOST_STRETCHES = 200


def _ends(outline: Array) -> list[list[float]]:
    """Each end's x, y, outward direction and the stretch's length."""
    points = outline[:, 0].astype(float)
    first = points[((points - points[0]) ** 2).sum(axis=1).argmax()]
    last = points[((points - first) ** 2).sum(axis=1).argmax()]
    ends = []
    for end in (first, last):
        distance = np.hypot(*(points - end).T)
        tip = points[distance < 3].mean(axis=0)
        outward = tip - points[distance < _END].mean(axis=0)
        ends.append([*tip, *outward / (np.hypot(*outward) + 1e-9), np.hypot(*(last - first))])
    return ends


def bridge_gaps(jumps: Array, valid: Array) -> None:
    """Mask the gap between two stretches of `jumps` that point at each other."""
    image = jumps.view(np.uint8)
    left, top, width, height = cv2.boundingRect(image)
    if max(width, height) < _AIMED:
        return
    outlines, _ = cv2.findContours(
        image[top : top + height, left : left + width],
        cv2.RETR_EXTERNAL,
        cv2.CHAIN_APPROX_NONE,
        offset=(left, top),
    )
    stretches = sorted((o for o in outlines if len(o) >= 2 * _SHORTEST), key=len)[-_MOST_STRETCHES:]
    if len(stretches) < 2:
        return
    ends = np.array([end for outline in stretches for end in _ends(outline)])
    place, outward, length = ends[:, :2], ends[:, 2:4], ends[:, 4]
    gap = place - place[:, None]
    size = np.hypot(gap[..., 0], gap[..., 1])
    ahead = (gap * outward[:, None]).sum(axis=2)
    facing = (ahead > 0) & (size**2 - ahead**2 < (3 + 0.25 * ahead) ** 2)
    aimed = length >= _AIMED
    reaching = facing & aimed[:, None] & (size < _LONGEST_GAP * length[:, None])
    pairs = np.argwhere(reaching & (facing.T | ~aimed))
    if len(pairs):
        cv2.polylines(
            valid.view(np.uint8), list(np.rint(place[pairs]).astype(np.int32)), False, (0,), 2
        )
