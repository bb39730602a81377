from datetime import UTC, datetime

import pytest
from django.core.exceptions import ValidationError
from hypothesis import given
from hypothesis import strategies as st

from common.sheets import account_cells, values
from common.sheets.date_order import DateReader


def moment(cell, is_end=False):
    """The cell as a sheet's only date."""
    reader = DateReader(UTC, "", from_1904=False)
    reader.has_seen_all = True
    return reader.read(cell, is_end)


@pytest.mark.parametrize(
    "cell",
    [
        "'123456789012",
        '="123456789012"',
        "123456789012.0",
        "123,456,789,012",
        "123.456.789.012",
        "123\u00a0456\u00a0789\u00a0012",
        "1234\u20135678\u20139012",
        "1.23456789012E+11",
        "1,234567890120e11",
        "\ufeff123456789012\r\n",
    ],
)
def test_an_account_id_with_all_its_digits_is_read(cell):
    assert values.account_id(cell) == "123456789012"


@pytest.mark.parametrize(
    "cell",
    ["1.23457E+11", "1,2E+11", "1.2345678901E+11", "12345678", "123456789012.5", "123-456-789012"],
)
def test_any_other_is_an_error_that_restoring_zeros_cannot_mend(cell):
    with pytest.raises(ValidationError) as raised:
        values.account_id(cell)
    assert not isinstance(raised.value, values.LostZeros)


@given(st.text("0123456789 -.,E+'", max_size=20))
def test_no_digit_is_ever_invented(cell):
    try:
        account_id = values.account_id(cell)
    except ValidationError:
        return
    assert account_id in "".join(filter(str.isdigit, cell))


@pytest.mark.parametrize(
    "cell",
    [
        '"Doe, Ann" <Ann@Example.com>;',
        "MAILTO:ann@example.com?subject=hi",
        "'ann@example.com'",
        "ann@example.com <mailto:ann@example.com>",
        "\u200eann@example.com\u00a0",
    ],
)
def test_a_pasted_address_is_read(cell):
    assert values.email(cell) == "ann@example.com"


@pytest.mark.parametrize("cell", ["a@x.com; b@x.com", "a@x.com, Bob <b@x.com>", "a@x.com\nb@x.com"])
def test_a_list_of_addresses_is_never_cut_to_one(cell):
    with pytest.raises(ValidationError, match="Invalid email format"):
        values.email(cell)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-25 14:30",
        "25.03.2026 14:30:00",
        "25/03/2026 14:30",
        "3/25/2026 2:30 PM",
        "25 Mar 2026 14:30",
        "March 25, 2026 14:30 UTC",
        "2026-03-25T15:30:00+01:00",
        "25-Mar-26 14:30",
        "Wednesday, March 25th, 2026 at 2:30 pm",
        "25. März 2026, 14:30 Uhr",
        "25 de marzo de 2026 14:30",
        "25 mrt. 2026 14:30",
        "46106.6041666667",
    ],
)
def test_a_date_with_one_meaning_is_read(cell):
    assert moment(cell) == datetime(2026, 3, 25, 14, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("01/02/2026", "day first or month first"),
        ("1/2/26", "day first or month first"),
        ("2026", "Invalid"),
        ("Jun-27", "Invalid"),
        ("30 jui 2027", "Invalid"),
        ("30 Jun 2027?", "Invalid"),
        ("13/13/2026", "Invalid"),
        ("TBD", "Invalid"),
        ("#N/A", "Invalid"),
        ("never", "Invalid"),
        ("2026-02-30", "Invalid"),
        ("0001-01-01", "year"),
    ],
)
def test_any_other_date_is_an_error(cell, words):
    with pytest.raises(ValidationError, match=words):
        moment(cell)


def test_the_last_day_of_9999_means_no_end():
    assert moment("9999-12-31", is_end=True) is None


@pytest.mark.parametrize("cell", ["Open-ended", "unbefristet", "—", "(none)", "1/0/1900", "0"])
def test_words_for_no_end(cell):
    assert moment(cell, is_end=True) is None


def test_an_end_in_99_may_be_past_or_far_off():
    with pytest.raises(ValidationError, match="1999 or 2099"):
        moment("31/12/99", is_end=True)


@pytest.mark.parametrize(
    "cell",
    [
        "a@x.com\r\nb@x.com",
        "a@x.com b@x.com;",
        "a@x.com / B@x.com, a@x.com",
        "a@x.com and b@x.com",
        'Doe, Ann <a@x.com>; "Roe, Bob" <b@x.com>',
        "a@x.com <mailto:a@x.com>, Bob (b@x.com)",
    ],
)
def test_every_address_of_a_list_is_read(cell):
    assert values.emails(cell) == ["a@x.com", "b@x.com"]


@pytest.mark.parametrize(
    "cell", ["a@x.com, Bob", "Ann; Bob <b@x.com>", "a@x.com -> b@x.com", "a@x.com, #b@x.com", ";;"]
)
def test_a_list_with_anything_else_in_it_is_refused(cell):
    with pytest.raises(ValidationError):
        values.emails(cell)


@pytest.mark.parametrize(
    "pattern",
    [
        "{},{}",
        "{} {}",
        "{} and {}",
        "R&D ({}) / Dev 2 [{}]",
        "{} (prod, EU); dev: {}",
        "arn:aws:iam::{}:root, arn:aws:sts::{}:assumed-role/Admin/ann@x.com",
    ],
)
def test_every_account_of_a_list_is_read(pattern):
    ids = ["111111111111", "022222222222"]
    assert account_cells.ids_in(pattern.format(*ids)) == ids


@pytest.mark.parametrize(
    "cell",
    [
        "192.168.100.200",
        "10.100.100.200",
        "+491701234567",
        "612 345 678",
        "Tel: 491701234567",
        "+49 1701 2345 6789",
        "2027-06-30 12:00",
        "4111 1111 1111 1111",
        "550e8400-e29b-41d4-a716-446655440000",
        "111111111111@example.com",
        "all except 111111111111",
        "111111111111 - 333333333333",
        "arn:aws:iam::111111111111:user/ann",
    ],
)
def test_other_numbers_are_no_account_ids(cell):
    assert not values.looks_like_account_id(cell)
