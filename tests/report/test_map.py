"""The map: on true coordinates, and of a large grid."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from factsplan._basics.errors import InputError
from factsplan._report.page.grid_map import grid_map
from factsplan._report.page.map_layout import geography
from factsplan._report.page.style import house_style
from factsplan._store.write.inputs import input_hash
from factsplan._study.load import load_study
from support.grids import triangle

NAMES = "mpc.bus_name = {'Port'; 'Mill'; 'Mill'};\n"


def placed(folder, text):
    (folder / "places.csv").write_text(text)
    return load_study(triangle(folder, extra=NAMES, grid={"coordinates": "places.csv"}))


def test_a_file_places_buses_by_number_or_name_and_does_not_change_the_problem(tmp_path):
    study = placed(tmp_path, "Bus;Lat;Lon (deg)\n001;54,5;10\nmill;51;-9,25\nFarm;1;1\n2;;\n")
    assert study.spec.grid.coordinates == {"1": [10, 54.5], "2": [-9.25, 51], "3": [-9.25, 51]}
    assert 'places.csv has 1 bus that the case lacks: "Farm".' in study.notes
    assert input_hash(study) == input_hash(load_study(triangle(tmp_path, extra=NAMES)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,lon,lat\n1,40,-110\n", "line 2: -110 is no latitude"),
        ("bus,x,y\n1,4,5\n1,4,6\n", "line 3: bus 1 is at two places"),
        ("bus,x,height\n1,4,5\n", "no column for the latitude"),
        ("bus,x,y\n9,4,5\n", "places no bus of the case"),
    ],
)
def test_bad_coordinates_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        placed(tmp_path, text)


def test_a_degree_of_longitude_is_half_as_long_at_sixty_degrees_even_across_the_date_line():
    corners = {"1": [179, 59], "2": [-179, 59], "3": [179, 61]}
    layout = geography(nx.Graph([(1, 2), (1, 3), (2, 4), (3, 4)]), corners)
    east, north, guessed = (layout.places[bus] - layout.places[1] for bus in (2, 3, 4))
    assert [*east, *north, *guessed] / north[1] == pytest.approx([0.5, 0, 0, 1, 0.25, 0.5])
    assert "placed by neighbours: 1 bus" in layout.caption
    assert geography(nx.path_graph(9), corners) is None


@pytest.mark.slow
@pytest.mark.parametrize("has_coordinates", [False, True])
def test_no_text_covers_another_on_a_large_grid(has_coordinates):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(96, 96), 1, label_attribute="at")
    branches = [{"branch": n, "from_bus": a, "to_bus": b} for n, (a, b) in enumerate(graph.edges)]
    rng = np.random.default_rng(0)
    chosen = [*range(9000, 9008), *rng.choice(len(branches), 30, replace=False).tolist()]
    devices = [{"branch": branch, "mark": f"{n}"} for n, branch in enumerate(chosen[:24], 1)]
    congestion = [{"branch": branch, "hours": 1} for branch in chosen[24:]]
    coordinates = {str(bus): 1e4 * np.array(at) for bus, at in graph.nodes(data="at")}
    with house_style():
        figure = grid_map(branches, devices, congestion, coordinates if has_coordinates else {})[0]
        renderer = FigureCanvasAgg(figure).get_renderer()
        texts = figure.axes[0].texts
        boxes = [text.get_window_extent(renderer).padded(-1) for text in texts]
    assert {device["mark"] for device in devices} < {text.get_text() for text in texts}
    assert len(texts) > 80
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
