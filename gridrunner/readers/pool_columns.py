"""What the columns of a pool file may be."""

from gridrunner.market.pool import MAX_LOANS
from gridrunner.parameters.number import Number
from gridrunner.readers.credit_columns import CREDIT_ROLES
from gridrunner.tables.layout import DATE, Layout
from gridrunner.tables.role import Role

_MONEY = "(in)?(usd|eur|gbp|jpy|chf)?(k|m|mm|mn|bn|millions?|000s?)?"
_WEIGHT = "(weights?|weighting|wt|wgt)"
_BOOK = "(index|portfolio|pool|nav)"
_OWED = "(amount|amt|balance|bal|principal|exposure|notional)"
_OF_A_LOAN = (
    f"(loan|facility|unpaid|outstanding|commitment|committed|drawn)+{_OWED}+"
    f"|(loan|facility)size|{_OWED}?outstanding|commitment|committed|exposureatdefault"
)
_ID = "(id|identifier|number|no|nr|num|ref|reference|code|key)"
_DEBTOR = "(obligor|borrower|counterparty|customer|client|debtor|issuer)"
_TIME = "(in)?(years?|yrs?|months?|mths?|days?)?"
_LEFT = "(remaining|residual|rem)"
ROLES = {
    "name": Role(
        "name ticker company(name)? (reference)?entity issuer obligor shortname id",
        further="(borrower|counterparty|security)(name)?|(issuer|obligor|entity)name",
        beside=True,
    ),
    "notional": Role(
        f"notionals?(amount)?{_MONEY} (index)?{_WEIGHT} "
        f"(exposure|ead){_MONEY} (amount|amt){_MONEY} "
        f"(nominal|par|face|principal)(amount|amt|value|balance)?{_MONEY} "
        f"(balance|(position)?size){_MONEY} {_BOOK}{_WEIGHT}|{_WEIGHT}(in|of)?{_BOOK} of{_BOOK}",
        Number(0, 1e18, advice="Short positions are not supported."),
        further=f"({_OF_A_LOAN}){_MONEY}",
        unit=None,
        guarded=True,
        hints="weight(s|ing)?|wg?t|balance|exposure|ead|nominale?|principal|face|position|holding"
        "|allocation|gewicht(ung)?|poids|peso|nominaal",
        beside=True,
    ),
    "recovery": Role(
        "recover(y|ies)(rates?)? rec(ov)?(rate)? rr",
        Number(0, 1, advice="If the column holds something else, such as a coupon, rename it."),
        guarded=True,
        hints="rec(ov)?|rr",
        beside=True,
        usual=(0.01, 1),
    ),
    "lgd": Role(
        "lgd(rate)?|lossgivendefault (loss)?severity",
        Number(0, 1, advice="Write 60% as 0.6 or 60%."),
        guarded=True,
        hints="severity",
        beside=True,
        usual=(0.01, 1),
    ),
    "loading": Role(
        "(factor)?loadings?",
        Number(-1, 1, advice="Write 55% as 0.55 or 55%."),
        guarded=True,
        usual=(0.01, 1),
    ),
    "defaulted": Role(
        "(is|has)?defaulted creditevent (is|in)default|default(ed)?flag default", beside=True
    ),
    **CREDIT_ROLES,
    "loan": Role("", further=f"(loan|facility){_ID} loan|facility", beside=True, incidental=True),
    "obligor": Role(
        f"obligor{_ID} obligor(name)? {_DEBTOR}{_ID} {_DEBTOR}(name)?",
        beside=True,
        incidental=True,
    ),
    "maturity": Role(
        f"{_LEFT}(maturity|life){_TIME}|(years?|yrs|months|days|time)tomaturity{_TIME} "
        f"maturity{_TIME} (final|legal|loan|facility)*(maturity|mat)(date|dt)?{_TIME} "
        f"{_LEFT}(term|tenor){_TIME}|(term|years|months){_LEFT}{_TIME} "
        f"effectivematurity{_TIME} (end|expiry|expiration)date "
        # These are only asked about.
        f"(orig|original|initial|loan|facility)?(term|tenor|maturity){_TIME}",
        beside=True,
        incidental=True,
    ),
    "sector": Role(
        "sectors? industry (gics|industry)?sector(name)?|industry(name|group) "
        "(sector|industry)code",
        beside=True,
        incidental=True,
    ),
}
# ORE's keys, which may have a documentation clause after the currency.
_ENTITY = "(?P<name>[^/]+)/(?P<tier>[^/]+)/(?P<ccy>[^/]+)(/[^/]+)?"
POOL = Layout(
    ROLES,
    MAX_LOANS,
    entry="name",
    across={"date": DATE},
    bare="spread",
    lines={
        f"CDS/CREDIT_SPREAD/{_ENTITY}/(?P<tenor>\\w+)": "{tenor} (fraction)",
        f"HAZARD_RATE/RATE/{_ENTITY}/\\w+": "hazard",
        f"RECOVERY_RATE/RATE/{_ENTITY}": "recovery",
    },
    # A looser header, such as "Mid", may be over the prices of bonds.
    curve_words="spread|sprd|cds|pd|prob",
)
LOADINGS = Layout({role: ROLES[role] for role in ("name", "loading")}, MAX_LOANS)
SECTORS = Layout({role: ROLES[role] for role in ("name", "sector")}, MAX_LOANS)
