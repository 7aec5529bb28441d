"""The real captures whose content the tests know. A new one may hold a fault or a new message."""

KNOWN = (
    "receiver_alpsrv_requests.ubx",
    "receiver_eph_hui_20160810.ubx",
    "receiver_lea4t.ubx",
    "receiver_lea5h_nmea.log",
    "receiver_m8_mixed.ubx",
    "receiver_m8_monver_ack.ubx",
    "receiver_sfrb_20080526.ubx",
    "service_aid_20220210.ubx",
    "service_mga_20190201.ubx",
    "service_mga_20210131.ubx",
    "service_mga_ano_20190201.ubx",
)


def known_in(data):
    return [data / "ubx" / name for name in KNOWN]
