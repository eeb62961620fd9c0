"""`imrestore background`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from reference import psnr


@pytest.fixture
def video(face):
    """A white square crossing a still picture, and where it is."""
    moving = np.zeros((24, 64, 64), bool)
    for t, frame in enumerate(moving):
        frame[2 * t : 2 * t + 8, 2 * t + 4 : 2 * t + 12] = True
    return np.where(moving, 255, face).astype(np.uint8), moving


@pytest.mark.parametrize("algorithm", ["hty", "admm-multi", "psalm"])
def test_with_missing_pixels_and_noise(cli, face, video, algorithm):
    np.save("video.npy", video[0])
    np.save("still.npy", np.broadcast_to(face, video[0].shape))
    summary = cli(
        "background video.npy --simulate --mask random:missing=0.2 --noise 2 --reference still.npy",
        *f"--algorithm {algorithm} --foreground moving.npy --plot plot.png".split(),
    )
    assert summary["stop"] == "converged"
    assert summary["psnr"] == pytest.approx(psnr(np.load("video.restored.npy"), face))
    assert summary["psnr"] > 38
    found = np.load("moving.npy") > 20
    assert found[video[1]].mean() > 0.7
    assert found[~video[1]].mean() < 0.001


@pytest.mark.parametrize("name", ["frames", "video.tif", "video.gif"])
def test_kinds_of_video(cli, face, video, name):
    frames = [Image.fromarray(frame) for frame in video[0]]
    if name == "frames":
        Path(name).mkdir()
        for t, frame in enumerate(frames):
            frame.save(f"frames/f{t}.png")
    else:
        frames[0].save(name, save_all=True, append_images=frames[1:])
    cli(f"background {name} -o still.tif --foreground moving.tif")
    still, moving = (
        tifffile.imread(f"{n}.tif").reshape(24, 64, 64, -1) for n in ("still", "moving")
    )
    assert psnr(still[..., 0], face) > 45
    assert (moving[..., 0] > 10)[video[1]].mean() > 0.95


def test_refusals(cli, video):
    np.save("video.npy", video[0])
    assert "two frames" in cli.refuses("background face.png")
    assert "hty" in cli.refuses("background video.npy --algorithm fista")
