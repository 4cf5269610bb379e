"""The routes, and how each kind of refusal becomes a status.

The routes' docstrings are shown to the API's users, in its OpenAPI description.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse

from twosided.errors import InputError
from twosided.serving.http import schemas
from twosided.serving.http.guard import OPEN_ROUTE, Guard, json_response, refusal
from twosided.serving.http.service import Service
from twosided.serving.http.writer import UnavailableError
from twosided.serving.rewarding import AnsweredTicketError, UnknownTicketError
from twosided.text.messages import joined, shown
from twosided.version import __version__

_STATUSES = {
    UnknownTicketError: 404,
    AnsweredTicketError: 409,
    InputError: 422,
    UnavailableError: 503,
}
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": schemas.Error, "description": "The request was refused, and changed nothing."},
    503: {"model": schemas.Error, "description": "Nothing was recorded. Send the request again."},
}
_FLAG_ERRORS = {status: entry | {"model": schemas.FlagError} for status, entry in _ERRORS.items()}

router = APIRouter()


def _service(request: Request) -> Service:
    return request.app.state.service


@router.post("/choose", response_model=schemas.Choice, responses=_ERRORS)
async def choose(request: Request, body: schemas.ChooseRequest) -> Response:
    """Draw one choice at random, and record it with its probability.

    Each option's probability is its share of the traffic, which the last fit of the model set.
    """
    choice = await _service(request).choose(body.unit, body.given, body.among)
    return json_response(choice._asdict())


@router.post("/reward", response_model=schemas.Receipt, responses=_ERRORS)
async def reward(request: Request, body: Annotated[schemas.Rewards, Body()]) -> Response:
    """Record one reward, or a list of them, each with the ticket that came with its choice.

    If one reward is refused, none is recorded. A reward that is sent twice counts once.
    """
    rewards = [(each.ticket, each.reward) for each in (body if isinstance(body, list) else [body])]
    return json_response((await _service(request).reward(rewards))._asdict())


@router.post(
    "/ofrep/v1/evaluate/flags/{side:path}", response_model=schemas.FlagValue, responses=_FLAG_ERRORS
)
async def evaluate_flag(request: Request, side: str, body: schemas.FlagRequest) -> Response:
    """Draw a choice as `/choose` does, in OpenFeature's remote evaluation protocol (OFREP).

    Each side (factor) that the experiment chooses is a flag, whose value is the chosen label.
    """
    service, context, path = _service(request), body.context or {}, request.scope["path"]
    offers, unit = service.offers, context.get("targetingKey")
    if side not in offers.chosen:
        cause = f"{shown(side)} is no flag. The flags are the chosen sides: {joined(offers.chosen)}"
        return refusal(path, 404, cause, "FLAG_NOT_FOUND")
    if unit is None and len(offers.chosen) > 1:
        cause = "without a targetingKey, the flags of one choice could not be kept together"
        return refusal(path, 400, cause, "TARGETING_KEY_MISSING")
    given = {name: context.get(name) for name in offers.given}
    among = None if "among" in given else context.get("among")
    choice = await service.choose(unit, given, among, is_flag=True)
    label, metadata = choice.labels[side], {"ticket": choice.ticket}
    return json_response(
        {
            "key": side,
            "value": label,
            "variant": label,
            "reason": "SPLIT",
            "metadata": metadata | {"probability": choice.probability},
        }
    )


@router.get("/shares", responses=_ERRORS)
async def shares(request: Request) -> Response:
    """Each option's current share of the traffic, in the JSON that `publish` writes."""
    return Response(await _service(request).shares(), media_type="application/json")


@router.get("/report", response_class=HTMLResponse, responses=_ERRORS)
async def report(request: Request) -> Response:
    """The experiment's page. It is made anew from all results, which takes some seconds."""
    return HTMLResponse(await _service(request).report())


@router.get(OPEN_ROUTE, response_model=schemas.Health, openapi_extra={"security": []})
async def health(request: Request) -> Response:
    """The age of the last fit, and whether one has failed since. Choices are served either way."""
    service = _service(request)
    if (error := service.refitter.error) and not request.scope["authorised"]:
        error = "the last fit failed. Send the token to see why"  # the cause may name a label
    status = "degraded" if error else "ok"
    return json_response({"status": status, "fit_age": service.fit_age(), "error": error})


def application(service: Service, token: str | None) -> FastAPI:
    """Build the FastAPI app, which keeps the service's shares up to date while it runs."""

    @asynccontextmanager
    async def keeping_up(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(service.keep_up())
        yield
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        service.refitter.stop()

    app = FastAPI(
        title="twosided",
        summary="Chooses for live traffic, and learns from the rewards.",
        version=__version__,
        lifespan=keeping_up,
        docs_url=None,  # those pages would load their scripts from other hosts
        redoc_url=None,
    )
    app.state.service = service
    app.include_router(router)
    app.add_middleware(Guard, token=token)
    app.add_exception_handler(RequestValidationError, _malformed)
    for kind in _STATUSES:
        app.add_exception_handler(kind, _refused)
    if token:
        description = app.openapi()  # which the app keeps
        description["components"]["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer"}
        }
        description["security"] = [{"token": []}]
    return app


async def _refused(request: Request, error: Exception) -> Response:
    """Answer a request that the experiment has refused, with the status for that kind of error."""
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    code = "INVALID_CONTEXT" if isinstance(error, InputError) else "GENERAL"
    return refusal(request.scope["path"], status, str(error), code)


async def _malformed(request: Request, error: Exception) -> Response:
    """Answer a body that fails its schema. Name the first fault, and do not echo the body."""
    assert isinstance(error, RequestValidationError)
    fault, path = error.errors()[0], request.scope["path"]
    if fault["type"] == "json_invalid":
        return refusal(path, 400, f"the body is not JSON: {fault['ctx']['error']}", "PARSE_ERROR")
    location = [str(step)[:60] for step in fault["loc"] if step not in (schemas.ONE, schemas.MANY)]
    cause = fault["msg"].removeprefix("Value error, ")[:300]
    return refusal(path, 422, f"{'.'.join(location)}: {cause}", "INVALID_CONTEXT")
