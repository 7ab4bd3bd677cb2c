import pytest

import sysim


def pose_and_video(folder, priority):
    changes = {"slots": 350, "warmup_slots": 100, "users.0.count": 54, "log.packets": True}
    packets = sysim.run("xr", folder, overrides=changes | {"users.0.extra_traffic.0.priority": priority}).packets
    packets = packets[(packets.user < 54) & (packets.outcome != "queued") & (packets.arrival_s > 0.05)]
    on_time = (packets.outcome == "delivered").groupby(packets.stream).mean()
    return on_time[1], on_time[0]


def test_with_pose_first_a_cell_whose_video_is_on_time_has_its_pose_on_time(tmp_path):
    assert pose_and_video(tmp_path / "first", 1) == (1, 1)
    with pytest.warns(UserWarning, match="late"):
        pose, video = pose_and_video(tmp_path / "shared", None)
    assert pose < 0.99 < video
