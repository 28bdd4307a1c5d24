"""Words beside the points of a map."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from cpsp.tables.reports.labels import Labels


def test_labels_stay_apart_and_inside_or_are_left_out():
    axes = Figure().add_subplot(xlim=(0, 1), ylim=(0, 1))
    points = np.array([[0.99, 0.8], *[[0.5, 0.5]] * 12])
    labels = Labels(axes, points)
    labels.write("東京", points[0])
    assert not axes.texts
    for point in points:
        labels.write("Mill Lane", point)
    boxes = [one.get_window_extent() for one in axes.texts]
    assert 3 <= len(boxes) < len(points)
    assert boxes[0].x0 > axes.bbox.x1 - 100 and boxes[0].x1 < axes.bbox.x1
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
