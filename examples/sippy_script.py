"""A SIPPY script with ARX beside EHH-NARX: is a nonlinear model worth it for this valve?

Usage: python examples/sippy_script.py [picture.png]
"""

import math
import sys

import numpy as np
import sippy_unipi
from scipy.signal import lfilter
from sippy_unipi import functionset as fset

import ehhnarx.sippy
from ehhnarx import compare, iddata

ehhnarx.sippy.install()

# A valve with a dead zone and a limit, before a second-order process.
rng = np.random.default_rng(0)
ts = 2.0
u = np.repeat(rng.uniform(-1, 1, 200), 6)
flow = np.clip(u - np.clip(u, -0.3, 0.3), -0.4, 0.6)
y = lfilter([0, 0, 0.12, 0.08], [1, -1.4, 0.6], flow) + rng.normal(0, 0.01, len(u))
y_id, u_id, y_val, u_val = y[:900], u[:900], y[900:], u[900:]

arx = sippy_unipi.system_identification(y_id, u_id, "ARX", ARX_orders=[2, 2, 1], tsample=ts)
ehh = sippy_unipi.system_identification(y_id, u_id, "EHH_NARX", EHH_orders=[2, 2, 1], tsample=ts)

time = ts * np.arange(len(y_val))
for name, model in (("ARX", arx), ("EHH_NARX", ehh)):
    errors = y_val - fset.validation(model, u_val, y_val, time, k=5)
    print(f"{name}: Vn {model.Vn:.5f}, 5-step RMSE {np.sqrt(np.mean(errors**2)):.4f}")

test = iddata(y_val, u_val, ts)
result = compare(test, ehh, arx, k=[1, 5, math.inf])
print(result)

picture = sys.argv[1] if len(sys.argv) > 1 else "sippy_script.png"
compare(test, ehh, arx).plot().figure.savefig(picture, dpi=120)
print(f"Wrote {picture}")
