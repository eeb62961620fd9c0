"""The policy: what is decided where the user states nothing, and in what order.

A task's `choose` takes the data and the user's options, and returns a `Recipe`:

    picture.py    deblur and inpaint. It settles what any picture has, and hands over by kind:
      formation.py    fill, saturation, light, and through blind.py a kernel that is sought
      kind.py         photograph or scientific, and whether it is an emission image
      photograph.py   a camera's picture
      emission.py     stars, galaxies and fluorescence
      scientific.py   any other measurement, such as a bright-field or an X-ray image
      holes.py        a picture with holes and no blur
      shared_steps.py the steps that are alike for several kinds
    scan.py       mri
    video.py      background

`request.py` puts a stated option before any choice, and `stages.py` spells a model out as the
stages that solve it. Nothing here computes: each number comes from `imrestore.estimate`.
"""
