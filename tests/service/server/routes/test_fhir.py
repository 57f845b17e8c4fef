"""The latest vitals as FHIR Observations."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fhir.resources.R4B.bundle import Bundle

from plethflow import Settings, Vitals
from plethflow_client.blocking import Device, Rest
from plethflow_service.live.summary import EpisodeInfo, Summary
from plethflow_service.protocol.encoding import to_json
from plethflow_service.server.routes.fhir import bundle

START = datetime(2025, 3, 1, 8, 30, tzinfo=UTC)
VITALS = Vitals(7500, 71.96, 14.2, 0.9, 0.8, "ok")
INFO = EpisodeInfo("e1", Settings(125), START, "Patient/123")
LIVE = Summary.of("bed-1", INFO, "live", VITALS, None, 7501, INFO.clock)


def observations(**changes):
    return [entry.resource for entry in Bundle.model_validate_json(to_json(bundle(replace(LIVE, **changes)))).entry]


def test_rates_have_their_codes_time_and_patient():
    pulse, breathing = observations()
    assert [coding.code for coding in pulse.code.coding] == ["8867-4", "8889-8"]
    assert [coding.code for coding in breathing.code.coding] == ["9279-1", "76174-2"]
    for observation, value in ((pulse, 72.0), (breathing, 14.2)):
        assert (float(observation.valueQuantity.value), observation.valueQuantity.code) == (value, "/min")
        assert observation.effectiveDateTime == START + timedelta(seconds=60)
        assert observation.subject.reference == "Patient/123"
        assert observation.dataAbsentReason is None and observation.note is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"vitals": None}, "temp-unknown"),
        ({"vitals": replace(VITALS, respiration_rate=None)}, "unknown"),
        ({"vitals": Vitals(7500, None, None, 0, 0, "no_signal")}, "error"),
        ({"warning": "samples arrive at about 100 Hz"}, "error"),
    ],
)
def test_a_blank_is_an_absent_reason(changes, reason):
    breathing = observations(**changes)[1]
    assert breathing.valueQuantity is None
    assert breathing.dataAbsentReason.coding[0].code == reason


def test_each_reading_keeps_one_identity():
    runs = [observations(), observations(), observations(episode="e2"), observations(vitals=replace(VITALS, index=1))]
    assert len({observation.id for run in runs for observation in run}) == 6


def test_the_route(server, http, stream):
    assert http.get(f"/v1/streams/{stream}/fhir").json()["code"] == "unknown_stream"
    with Device(server.url, stream, sample_rate=50, patient="Patient/7", start_time=START) as device:
        device.send(np.zeros(500))
    assert http.get(f"/v1/streams/{stream}/fhir").headers["content-type"] == "application/fhir+json"
    with Rest(server.url) as rest:
        pulse = Bundle.model_validate(rest.fhir(stream)).entry[0].resource
    assert pulse.subject.reference == "Patient/7"
    assert 9 <= (pulse.effectiveDateTime - START).total_seconds() <= 10
    assert "ended" in pulse.note[0].text


@pytest.mark.parametrize(
    ("role", "name", "status"), [(None, "bed-1", 401), ("device", "bed-1", 403), ("viewer", "x", 403)]
)
def test_it_needs_a_viewer_of_that_stream(guarded, http, role, name, status):
    server, tokens = guarded
    headers = {"authorization": f"Bearer {tokens[role]}"} if role else {}
    assert http.get(f"{server.url}/v1/streams/{name}/fhir", headers=headers).status_code == status


def test_a_replay_has_its_files_time_or_none():
    def replayed(dated):
        info = replace(INFO, replay=True, dated=dated)
        summary = Summary.of("bed-1", info, "live", VITALS, None, 7501, info.clock)
        return Bundle.model_validate_json(to_json(bundle(summary))).entry[0].resource

    assert replayed(True).effectiveDateTime == START + timedelta(seconds=60)
    assert replayed(False).effectiveDateTime is None
    assert "replayed" in replayed(False).note[0].text


@pytest.mark.parametrize(("replay", "labels"), [(False, []), (True, ["HTEST"])])
def test_a_replay_is_labelled_as_test_data(replay, labels):
    whole = Bundle.model_validate_json(to_json(bundle(replace(LIVE, replay=replay))))
    for resource in whole, *(entry.resource for entry in whole.entry):
        assert ([each.code for each in resource.meta.security] if resource.meta else []) == labels


@pytest.mark.parametrize(
    ("patient", "is_subject"),
    [
        ("Patient/1/_history/2", True),
        ("https://fhir.example/r4/Group/a.b", True),
        ("urn:uuid:53fefa32-fcbb-4ff8-8a92-55ee120877b7", True),
        ("Encounter/9", False),
        ("https://fhir.example/Patient/Encounter/9", False),
    ],
)
def test_what_cannot_be_a_subject_is_taken_with_a_warning_and_left_out(lone_bed, http, patient, is_subject):
    device = lone_bed.start(patient=patient)
    device.end()
    assert [message["code"] for message in device.of_type("warning")] == ([] if is_subject else ["not_a_subject"])
    observation = http.get(f"/v1/streams/{lone_bed.name}/fhir").json()["entry"][0]["resource"]
    assert observation.get("subject") == ({"reference": patient} if is_subject else None)
