"""Rows of telemetry, and thinning them."""

from support import joint

from safe_mrac_ros.supervision.telemetry import Layout, Thinner

LAYOUT = Layout(joint())


def test_a_flat_row_has_each_value_under_its_name():
    flat = [float(index) for index in range(len(LAYOUT.names))]
    row, named = LAYOUT.row(flat), dict(zip(LAYOUT.names, flat))
    assert row.flat() == flat
    assert (row.h, row.ticks, row.u_n) == (named["h"], named["ticks"], [named["torque_n"]])


def thinned(every):
    thinner, sent, blank = Thinner(every), [], LAYOUT.row([0.0] * len(LAYOUT.names))
    for tick in range(40):
        h, status = 0.001 if tick == 17 else 1.0, 2 if tick == 25 else 1
        sent += thinner.add(tick, blank._replace(h=h, status=status, tick=tick, ticks=1))
    return sent + thinner.flush()


def test_thinning_keeps_the_smallest_h_and_each_change_of_status():
    sent = thinned(10)
    assert [row.tick for _, row in sent] == [0, 10, 20, 24, 25, 26, 36, 39]
    assert [stamp for stamp, row in sent if row.h == 0.001] == [17]
    assert sum(row.ticks for _, row in sent) == 40


def test_without_thinning_each_tick_is_sent():
    assert [(stamp, row.tick, row.ticks) for stamp, row in thinned(1)] == [
        (n, n, 1) for n in range(40)
    ]
