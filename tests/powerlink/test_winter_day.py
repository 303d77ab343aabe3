from contextlib import closing

from gasservice.client import connect
from powerlink import Ending
from powerlink.demo.winter_day import NO_CREDENTIALS, winter_day


def test_the_demo_ignores_the_credentials_of_the_users_own_service(coupling, serve, monkeypatch):
    monkeypatch.setenv("GASSERVICE_CA_FILE", "absent.pem")
    with connect(serve().address, NO_CREDENTIALS) as connection, closing(winter_day(coupling, connection)) as day:
        assert next(day).ending is Ending.GRANTED
