def test_a_started_server_is_alive_and_ready(http):
    assert http.get("/healthz").json() == {"status": "alive"}
    assert http.get("/readyz").json() == {"status": "ready"}


def test_openapi_shows_the_bodies_that_workers_parse(http):
    route = http.get("/openapi.json").json()["paths"]["/v1/separate"]["post"]
    assert "sample_rate" in route["requestBody"]["content"]["application/json"]["schema"]["required"]
    assert route["responses"].keys() == {"200", "4XX"}
    assert "swagger" in http.get("/docs").text


def test_a_guarded_server_wants_a_token(guarded, http):
    server, tokens = guarded
    assert http.get(f"{server.url}/v1/streams").status_code == 401
    headers = {"authorization": f"Bearer {tokens['viewer']}"}
    assert http.get(f"{server.url}/v1/streams", headers=headers).status_code == 200
