"""Score the default on the odd-numbered simulated frames, beside Richardson-Lucy."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import update_table
from frames import KINDS, make_frame, psnr, rival_scores

import imrestore

PER_KIND = 8


def scores(number):
    case = make_frame(number)
    ours, rival = (
        imrestore.deblur(case.frame, case.kernel, resolution="full", threads=1).image,
        rival_scores(case, 400),
    )
    flux = (ours - case.offset).mean() / (case.frame - case.offset).mean() - 1
    return psnr(case.frame, case.truth), rival[29], max(rival), psnr(ours, case.truth), abs(flux)


def row(name, table):
    means, least = table[:, :4].mean(axis=0), (table[:, 3] - table[:, 1]).min()
    return name, *(f"{value:.2f}" for value in means), f"{least:+.2f}", f"{table[:, 4].max():.1%}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(1, 2 * PER_KIND * len(KINDS), 2))))
    rows = [row(kind.capitalize(), table[i :: len(KINDS)]) for i, kind in enumerate(KINDS)]
    columns = "", "Input", "Richardson-Lucy, 30", "Its best", "Default", "Least lead on 30"
    update_table("quality.md", "frames", (*columns, "Worst flux error"), rows)
