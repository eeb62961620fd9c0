"""The shipped network, and denoisers that users bring."""

import sys
from dataclasses import dataclass
from pathlib import Path

import camera
import numpy as np
import onnx
import pytest
import skimage.data
from non_local_means import non_local_means
from onnx import TensorProto, helper, numpy_helper
from reference import psnr
from scipy import ndimage, signal

import imrestore
from imrestore.functions import network
from imrestore.priors import learned, registry
from imrestore.priors.plug_and_play import PlugAndPlay

BLURRED = {"kernel": "disk:2", "simulate": True, "noise": 5}
CUP = skimage.data.coffee()[100:292, 200:392, 1]
WEIGHTS = Path(network.__file__).with_suffix(".npz")


def noise_in(picture):
    return network.predicted_noise(picture, np.eye(3), 1)


def by_scipy(picture):
    """The network again, in double precision and in PyTorch's layout."""
    stored = {name: each.astype(float) for name, each in np.load(WEIGHTS).items()}

    def convolved(x, name, stride=1):
        weights = stored[f"{name}.weight"]
        weights = weights - weights.mean((2, 3), keepdims=True) * (name == "head")
        x = np.pad(x, [(0, 0), (1, 1), (1, 1)]) if weights.shape[-1] == 3 else x
        out = np.concatenate([signal.correlate(x, w, "valid") for w in weights])
        return out[:, ::stride, ::stride] + np.reshape(stored.get(f"{name}.bias", 0), (-1, 1, 1))

    def shuffled(x):
        parts = x.reshape(-1, 2, 2, *x.shape[1:]).transpose(0, 3, 1, 4, 2)
        return parts.reshape(len(parts), 2 * x.shape[1], -1)

    def blocks(x, name, count):
        for i in range(count):
            x = x + convolved(convolved(x, f"{name}.{i}.0").clip(0), f"{name}.{i}.2")
        return x

    def level(x, n):
        x = blocks(x, f"before.{n}", network.BLOCKS[0][n])
        if n < 2:
            x = x + shuffled(convolved(level(convolved(x, f"down.{n}", 2), n + 1), f"up.{n}"))
        return blocks(x, f"after.{n}", network.BLOCKS[1][n])

    padded = np.pad(network.GAIN * picture, [(0, 0), (2, 2), (2, 2)], "reflect")
    return shuffled(convolved(level(convolved(padded, "head", 2), 0), "tail"))


def test_the_compiled_network_is_the_plain_one(rng):
    picture = 3 * rng.standard_normal((3, 24, 40), "f4")
    np.testing.assert_allclose(noise_in(picture), by_scipy(picture), atol=1e-4)
    assert WEIGHTS.stat().st_size < 1e6


def test_it_agrees_with_pytorch(rng):
    torch = pytest.importorskip("torch")
    from train_denoiser import Network

    theirs, picture = Network().eval(), 3 * rng.standard_normal((3, 72, 88), "f4")
    theirs.load_state_dict({k: torch.tensor(v.astype("f4")) for k, v in np.load(WEIGHTS).items()})
    expected = theirs(torch.tensor(picture)[None])[0].detach().numpy()
    np.testing.assert_allclose(noise_in(picture), expected, atol=1e-4)


def test_tiles_leave_no_seams(rng, monkeypatch):
    picture = 3 * rng.standard_normal((3, 203, 171), "f4")
    whole = noise_in(picture)
    monkeypatch.setattr(network, "_TILE", 64)
    np.testing.assert_allclose(noise_in(picture), whole, atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_it_denoises_at_any_scale_and_offset(rng, channels):
    clean = skimage.data.astronaut()[40:160, 160:280].T[:channels].astype("f4")
    noisy = clean + 20 * rng.standard_normal(clean.shape, "f4")
    ours = network.denoise(noisy, 20)
    assert psnr(ours, clean, 255) > psnr([non_local_means(each, 20) for each in noisy], clean, 255)
    np.testing.assert_allclose(100 * (network.denoise(noisy / 100 + 7, 0.2) - 7), ours, atol=0.02)


@pytest.mark.parametrize("algorithm", ["sc-prsm", "admm", "adal"])
@pytest.mark.parametrize("denoiser", [None, non_local_means])
def test_a_denoiser_beats_tv(algorithm, denoiser):
    options = {"model": "learned", "denoiser": denoiser, "algorithm": algorithm}
    ours, tv = (imrestore.deblur(CUP, **BLURRED, **o).summary for o in (options, {"model": "tv"}))
    assert ours["isnr"] > tv["isnr"] and ours["stop"] == "budget" and ours["iterations"] > 1


@pytest.mark.parametrize("denoiser", [None, non_local_means])
def test_every_task_takes_one(denoiser):
    scan = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(1j * CUP), norm="ortho"))

    def scores(**options):
        filled = imrestore.inpaint(
            CUP, "random:missing=0.5", simulate=True, algorithm="admm", **options
        )
        return np.array(
            [r.summary["psnr"] for r in (filled, imrestore.mri(scan, "radial:24", **options))]
        )

    # Non-local means fills holes only about as well as TV.
    assert (
        scores(model="learned", denoiser=denoiser) > scores(model="tv") - 0.3 * bool(denoiser)
    ).all()


def test_a_function_gets_the_inputs_units_and_is_not_stored():
    seen, colour = [], skimage.data.astronaut()[:40, :48].astype("u2") * 257

    def spy(image, sigma):
        seen.append((image.shape, image.max(), sigma))
        return image

    result = imrestore.deblur(colour, "gaussian:1", noise=500, boundary="periodic", denoiser=spy)
    assert all(shape == (40, 48, 3) and top > 3e4 and sigma > 200 for shape, top, sigma in seen)
    assert result.summary["model"] == "learned"
    with pytest.raises(imrestore.InputError, match="give it again"):
        imrestore.deblur(colour, recipe=result)


@pytest.mark.parametrize(
    ("function", "cause"), [(lambda x, s: x[1:], "same shape"), (lambda x, s: x * np.nan, "NaN")]
)
def test_a_function_that_fails(face, function, cause):
    with pytest.raises(imrestore.InputError, match=cause):
        imrestore.deblur(face, **BLURRED, denoiser=function)


def write_onnx(weights, shape, sigma=None, padding=1):
    """One convolution."""
    inputs = [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)]
    inputs += [helper.make_tensor_value_info("s", TensorProto.FLOAT, sigma)] * (sigma is not None)
    node = helper.make_node("Conv", ["x", "w"], ["y"], pads=[padding] * 4)
    out = helper.make_tensor_value_info("y", TensorProto.FLOAT, None)
    graph = helper.make_graph(
        [node], "g", inputs, [out], [numpy_helper.from_array(weights.astype("f4"), "w")]
    )
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8),
        "d.onnx",
    )


TENT = np.outer([1, 6, 1], [1, 6, 1]) / 64


@pytest.mark.parametrize(
    ("mixing", "sigma"), [([[1]], None), ([[1]], [1, 1, 1, 1]), (np.eye(3), []), ([[1, 0]], None)]
)
def test_an_onnx_model_is_the_function_that_it_computes(cli, face, mixing, sigma):
    write_onnx(np.multiply.outer(mixing, TENT), [1, len(mixing[0]), "rows", "columns"], sigma)
    words = "deblur face.png --kernel disk:2 --noise 3 --boundary periodic"
    assert cli(f"{words} --denoiser d.onnx -o x.npy")["recipe"]["denoiser"] == "d.onnx"

    def tent(image, sigma):
        return ndimage.convolve(image, TENT, mode="constant")

    expected = imrestore.deblur(face, "disk:2", noise=3, boundary="periodic", denoiser=tent).image
    np.testing.assert_allclose(np.load("x.npy"), expected, atol=0.05)


@pytest.mark.parametrize(
    ("weights", "shape", "padding", "cause"),
    [(TENT, [1, 1, 8, 8], 1, "any rows"), (TENT, [1, 1, "r", "c"], 0, "same shape"),
     (TENT * np.nan, [1, 1, "r", "c"], 1, "NaN")],
)  # fmt: skip
def test_a_wrong_onnx_model_is_one_line(cli, weights, shape, padding, cause):
    write_onnx(weights[None, None], shape, padding=padding)
    words = "deblur face.png --kernel disk:2 --denoiser"
    assert cause in cli.refuses(f"{words} d.onnx")
    assert "give an ONNX model" in cli.refuses(f"{words} face.png")
    assert "takes no --denoiser" in cli.refuses(f"{words} d.onnx --model tv")


def test_onnxruntimes_telemetry_is_off_before_it_is_imported(cli, monkeypatch):
    stand_in = "import os\nopen('seen', 'w').write(os.environ.get('ORT_DISABLE_TELEMETRY', 'on'))"
    Path("onnxruntime.py").write_text(f"{stand_in}\nraise ImportError")
    Path("d.onnx").touch()
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "onnxruntime", raising=False)
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY")
    assert "onnx extra" in cli.run("deblur face.png --kernel disk:2 --denoiser d.onnx").stderr
    assert Path("seen").read_text() == "1"


def test_a_new_denoising_prior_runs_its_schedule(monkeypatch):
    @dataclass(frozen=True)
    class Means(PlugAndPlay):
        name = "means"

        def denoise(self, planes, sigma):
            return np.array([non_local_means(plane, sigma) for plane in planes])

    monkeypatch.setitem(registry.MODELS, "means", (Means,))
    ours, tv = (imrestore.deblur(CUP, **BLURRED, model=m).summary for m in ("means", "tv"))
    assert (ours["iterations"], ours["stop"]) == (12, "budget") and ours["isnr"] > tv["isnr"]


@pytest.mark.parametrize(
    ("options", "model"),
    [({}, "learned"), ({"time_limit": 60}, "learned"), ({"kind": "scientific"}, "tv"),
     ({"iterations": 9}, "learned"), ({"algorithm": "admm"}, "tv"), ({"tol": 0.01}, "tv"),
     ({"set": {"alpha": 0.5}}, "tv"), ({"tv_weight": 1}, "tv"), ({"noise": "poisson:1"}, "tv")],
)  # fmt: skip
def test_it_is_the_default_for_a_photograph_unless_the_solver_is_steered(face, options, model):
    assert imrestore.deblur(face, **BLURRED | options).summary["model"] == model


def test_a_large_picture_takes_fewer_steps(face, monkeypatch):
    def steps():
        return imrestore.deblur(face, **BLURRED).summary["iterations"]

    assert steps() == learned.MANY_STEPS
    monkeypatch.setattr(learned, "_SMALL", face.shape[0] * face.shape[1] // 2)
    assert steps() == learned.FEW_STEPS


def test_a_lamp_leaves_no_bright_ghost_under_a_kernel_that_is_slightly_turned():
    light = np.pad(np.full((3, 3), 8 / 3), (47, 46), constant_values=0.01)
    truth = 255 * light ** (1 / 2.2)
    seen = camera.exposed(truth, camera.streak(15, 30), np.random.default_rng(0))
    options = {"light": "linear", "kind": "photograph", "noise": 2}
    result = imrestore.deblur(
        seen.round().astype("u1"), np.pad(camera.streak(15, 38), 1), **options
    )
    error = result.image - truth
    error[43:54, 43:54] = 0  # The lamp itself.
    assert error.max() < 10.5


def test_each_first_pass_takes_the_factors_that_were_fitted_after_it():
    """The photo model leaves more to the denoiser: higher levels, and less of its residual."""
    for steps in learned.FEW_STEPS, learned.MANY_STEPS:
        tv, photo = (learned.factors_for(knee, steps) for knee in (0, 1))
        assert photo.first > tv.first and photo.last > tv.last
        assert photo.residual_gain < tv.residual_gain


@pytest.mark.parametrize("light", ["stored", "linear"])
def test_the_denoisers_steps_keep_to_the_bounds(face, light):
    options = {"noise": 2, "model": "learned", "light": light, "bounds": "60:180"}
    image = imrestore.deblur(face, "gaussian:1", **options).image
    assert (image.min(), image.max()) == pytest.approx((60, 180), abs=0.01)
