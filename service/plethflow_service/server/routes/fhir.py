"""A stream's latest vitals as FHIR R4 Observations."""

import re
import uuid
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from plethflow_service.access.callers import Viewer
from plethflow_service.live.summary import Summary
from plethflow_service.protocol.encoding import to_json
from plethflow_service.runtime.telemetry import audit
from plethflow_service.server.node import ThisNode
from plethflow_service.server.routes.streams import PRIVATE, StreamName

router = APIRouter(tags=["streams"])

TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
NAMESPACE = uuid.UUID("6f1c0b0e-5d0a-4f43-9a55-0c1b7e6a3d21")
NO_TIME = {"url": "http://hl7.org/fhir/StructureDefinition/data-absent-reason", "valueCode": "unknown"}
AS_TEST = {
    "meta": {"security": [{"system": f"{TERMINOLOGY}/v3-ActReason", "code": "HTEST", "display": "test health data"}]}
}

# What R4 allows as an Observation's subject. A URN does not say what it names, so it is taken on trust.
SUBJECT = re.compile(r"urn:.+|(.+/)?(Patient|Group|Device|Location)/[^/]+(/_history/[^/]+)?")

# For each rate, the code that FHIR's vital signs require, then the one that names the method.
LOINC = {"pulse": ("8867-4", "8889-8"), "respiration": ("9279-1", "76174-2")}
UNITS = {"pulse": "beats/minute", "respiration": "breaths/minute"}

# Why a rate is blank, by the status or the warning.
ABSENCES = {
    "warming_up": ("temp-unknown", "Warming up"),
    "no_signal": ("error", "No signal"),
    "poor_signal": ("error", "Poor signal"),
    "motion": ("error", "Movement"),
    "ok": ("unknown", "The signal does not support this rate"),
    "rate_mismatch": ("error", "Samples arrive at another rate than the device declared"),
}


class FhirResponse(JSONResponse):
    media_type = "application/fhir+json"

    def render(self, content: Any) -> bytes:
        return to_json(content)


@router.get("/v1/streams/{stream}/fhir", response_class=FhirResponse, response_model=dict[str, Any])
async def stream_as_fhir(stream: StreamName, caller: Viewer, node: ThisNode) -> Response:
    """The latest pulse and breathing rates as a Bundle of two FHIR R4 Observations."""
    summary = await node.hub.describe(stream)
    audit("read", stream=stream, episode=summary.episode, **caller.fields())
    return FhirResponse(bundle(summary), headers=PRIVATE)


def subject_warning(patient: str | None) -> str | None:
    if patient is None or SUBJECT.fullmatch(patient):
        return None
    return 'patient cannot be the subject of an Observation, so FHIR leaves it out; give one such as "Patient/123"'


def bundle(summary: Summary) -> dict[str, Any]:
    """A replay is labelled as test data throughout, since an engine may forward the entries without the Bundle."""
    label = AS_TEST if summary.replay else {}
    observations = [_observation(summary, rate) | label for rate in LOINC]
    entries = [{"fullUrl": f"urn:uuid:{each['id']}", "resource": each} for each in observations]
    return {"resourceType": "Bundle", **label, "type": "collection", "entry": entries}


def _observation(summary: Summary, rate: str) -> dict[str, Any]:
    vitals = summary.vitals
    index = vitals.index if vitals else 0
    identity = uuid.uuid5(NAMESPACE, f"{summary.episode}/{index}/{rate}")  # the same however often it is fetched
    observation: dict[str, Any] = {
        "resourceType": "Observation",
        "id": str(identity),
        "identifier": [{"system": "urn:ietf:rfc:3986", "value": identity.urn}],
        "status": "final",
        "category": [{"coding": [{"system": f"{TERMINOLOGY}/observation-category", "code": "vital-signs"}]}],
        "code": {
            "coding": [{"system": "http://loinc.org", "code": code} for code in LOINC[rate]],
            "text": f"{rate.capitalize()} rate from the pulse oximeter's waveform",
        },
        "device": {"display": f"plethflow stream {summary.stream}"},
    }
    if time := summary.time or (not summary.replay and summary.start_time):
        observation["effectiveDateTime"] = time
    else:
        observation["_effectiveDateTime"] = {"extension": [NO_TIME]}
    if summary.patient and not subject_warning(summary.patient):
        observation["subject"] = {"reference": summary.patient}
    notes = [
        summary.state != "live" and f"The stream is {summary.state}; this was its last reading.",
        summary.replay and "This is from a replayed recording or a monitor's demonstration.",
    ]
    if any(notes):
        observation["note"] = [{"text": text} for text in notes if text]
    value = getattr(vitals, f"{rate}_rate") if vitals and not summary.warning else None
    if value is None:
        code, text = ABSENCES["rate_mismatch" if summary.warning else vitals.status if vitals else "warming_up"]
        reason = {"coding": [{"system": f"{TERMINOLOGY}/data-absent-reason", "code": code}], "text": text}
        return observation | {"dataAbsentReason": reason}
    quantity = {"value": round(value, 1), "unit": UNITS[rate], "system": "http://unitsofmeasure.org", "code": "/min"}
    return observation | {"valueQuantity": quantity}
