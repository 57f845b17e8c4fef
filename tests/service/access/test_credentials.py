"""URLs come apart so that no credential is left in what is shown."""

from urllib.parse import quote

import pytest

from plethflow import InputError
from plethflow_service.access.credentials import Login
from plethflow_service.runtime.config import split_urls

PASSWORDS = ["plain", "sl/ash", "12/34", "a@t", "a@b/c", "q?x=1", "p@q?x=1", "ha#sh", "co:lon", "com,ma", "[br]", "%2F"]


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize(
    "place", ["broker:4222", "[::1]:4222", "one:5432,two:5432/ward?sslmode=require", "/ward?host=/run/postgresql"]
)
def test_a_password_may_hold_anything(password, place):
    login = Login.parse(f"postgresql://ward:{password}@{place}", "--data")
    assert (login.address, login.user, login.secrets) == (f"postgresql://{place}", "ward", {"password": password})
    assert repr(login) == f"Login(address='postgresql://{place}')"
    assert login.scrub(f"bad {password} or {quote(password, safe='')}") == "bad *** or ***"


def test_secrets_in_the_query_are_taken_out():
    login = Login.parse("postgresql://db/ward?user=a@b&password=p@s/s&sslpassword=key&sslmode=require", "--data")
    assert login.address == "postgresql://db/ward?user=a@b&sslmode=require"
    assert login.secrets == {"password": "p@s/s", "sslpassword": "key"}


def test_a_lone_user_may_be_a_token():
    assert Login.parse("nats://t0k/en@broker", "--nats").scrub("t0k/en was refused") == "*** was refused"
    assert Login.parse("nats://broker", "--nats").scrub("nothing to hide") == "nothing to hide"


@pytest.mark.parametrize("url", ["ward:s3cret@broker", "nats://ward:s3cret", "nats://ward:s3cret@broker:port"])
def test_a_url_that_cannot_be_read_is_not_quoted(url):
    with pytest.raises(InputError, match="--nats is not a URL") as refusal:
        Login.parse(url, "--nats")
    assert "s3cret" not in str(refusal.value)


def test_a_list_is_not_split_inside_a_password():
    assert split_urls("nats://u:a,b@one, tls://two") == ["nats://u:a,b@one", "tls://two"]
