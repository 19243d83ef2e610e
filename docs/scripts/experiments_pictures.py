"""Copy the plots of `askprice experiments --out FOLDER` into the docs, in few colours to keep them small."""

import sys
from pathlib import Path

from PIL import Image

COLOURS = 48

if __name__ == "__main__":
    target = Path(__file__).parents[1] / "images" / "experiments"
    target.mkdir(exist_ok=True)
    for plot in Path(sys.argv[1]).glob("*.png"):
        reduced = Image.open(plot).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
        reduced.save(target / plot.name, optimize=True)
