"""One-step prediction against free run, on the plant of Narendra and Li.

Under the white training input this plant jumps between basins, and no free run follows it for long.
So the free-run fit on the estimation data is far below that on the smoother test input.

Usage: python examples/narendra_li.py [picture.png]
"""

import math
import sys

from plants import narendra_li_data

from ehhnarx import compare, ehh_narx

training, test = narendra_li_data()
model = ehh_narx(training, na=3, nb=3)
result = compare(test, model, k=[1, math.inf])
print(model, result, sep="\n\n")

picture = sys.argv[1] if len(sys.argv) > 1 else "narendra_li.png"
result.plot().figure.savefig(picture, dpi=120)
print(f"Wrote {picture}")
