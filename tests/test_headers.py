"""What processing needs is in the headers of SEG-Y and SAC."""

import numpy as np
import pytest
import segyio
from meshes import shot

import acel_fenics as af


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dim", [2, 3])
def test_headers_as_independent_readers_see_them(dim, tmp_path):
    import obspy

    shot(dim, output=af.Output(formats=["segy", "sac"])).run(out=tmp_path)
    distance, vertical = 500 if dim == 3 else 300, "xyz"[dim - 1]
    for component, kind in {"p": 11, "vx": 14, "vy": 13, f"v{vertical}": 12}.items():
        (trace,) = obspy.read(path := tmp_path / f"traces.{component}.segy", unpack_trace_headers=True)
        header = trace.stats.segy.trace_header
        scale = -header.scalar_to_be_applied_to_all_coordinates
        assert header.trace_identification_code == kind
        assert (header.source_coordinate_x, header.source_depth_below_surface) == (330 * scale, 50 * scale)
        with segyio.open(path, ignore_geometry=True) as file:
            assert file.header[0][segyio.TraceField.offset] == (distance if dim == 3 else -distance)
            assert file.bin[segyio.BinField.AuxTraces] == 0
    found = {trace.stats.channel: trace.stats.sac for trace in obspy.read(tmp_path / "traces.sac" / "*")}
    directions = {name: (sac.cmpaz, sac.cmpinc) for name, sac in found.items() if "cmpaz" in sac}
    assert directions == {"VX": (90, 90), "VY": (0, 90), f"V{vertical.upper()}": (0, 0)}
    azimuth = 360 - np.degrees(np.arctan2(3, 4)) if dim == 3 else 270
    assert [found["P"][key] for key in ("dist", "az", "evdp", "user3")] == pytest.approx(
        [distance / 1e3, azimuth, 0.05, 330]
    )
