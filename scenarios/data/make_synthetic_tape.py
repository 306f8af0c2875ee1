"""Print synthetic_tape.csv: an invented book of corporate loans, some to the same obligor."""

import numpy as np

LOANS, OBLIGORS = 2000, 1500
GRADES = [0.001, 0.002, 0.004, 0.008, 0.015, 0.03, 0.06]
SHARES = [0.08, 0.14, 0.22, 0.24, 0.17, 0.1, 0.05]
SECTORS = {
    "Manufacturing": 0.26,
    "Real estate": 0.22,
    "Services": 0.18,
    "Retail": 0.14,
    "Energy": 0.12,
    "Transport": 0.08,
}

random = np.random.default_rng(2017)
pds = random.choice(GRADES, OBLIGORS, p=SHARES)
sectors = random.choice(list(SECTORS), OBLIGORS, p=list(SECTORS.values()))
owners = np.sort(np.r_[np.arange(OBLIGORS), random.integers(OBLIGORS, size=LOANS - OBLIGORS)])
exposures = 1000 * np.ceil(random.lognormal(6.3, 1.1, LOANS))
lgds = random.choice([0.25, 0.4, 0.45], LOANS, p=[0.3, 0.5, 0.2])
years = random.integers(2, 29, LOANS) / 4

print("# Synthetic data from make_synthetic_tape.py. No loan or obligor is real.")
print("loan_id,obligor,exposure,pd_1Y,lgd,maturity,sector")
for loan, owner in enumerate(owners):
    figures = f"{exposures[loan]:.0f}", pds[owner], lgds[loan], f"{years[loan]:g}"
    print(f"L{loan + 1:04d}", f"Obligor {owner + 1:04d}", *figures, sectors[owner], sep=",")
