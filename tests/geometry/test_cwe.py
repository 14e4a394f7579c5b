import numpy as np
import pandas as pd

from tieline.formats.domains.reader import read_domains
from tieline.geometry.shape import Shape


def test_all_504_hours_give_the_extremes_of_rtes_vertices(shared_data):
    domains = read_domains(shared_data / "cwe-domains" / "ptdf_example.csv")
    published = pd.read_csv(shared_data / "cwe-domains" / "vertices_example.txt", sep="\t")
    start = pd.to_datetime(published.pop("Date")) + pd.to_timedelta(
        published.pop("Period") - 1, "h"
    )
    hours = published.assign(NL=-published.sum(axis=1)).groupby(start)
    assert len(domains.periods) == len(hours) == 504
    for hour, vertices in hours:
        shape = Shape(domains.at(hour).domain)
        assert shape.domain.zones.tolist() == list(vertices)
        expected = [vertices.min(), vertices.max()]
        np.testing.assert_allclose(shape.extremes, expected, rtol=0, atol=0.01)
