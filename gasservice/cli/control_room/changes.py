"""What differs between two of a service's plans."""

from datetime import UTC

import grpc

from gasservice.analysis.changes import PlanOutline, changes_between, shared_span
from gasservice.cli.control_room.summaries import Summary, line_of
from gasservice.client import Connection
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.times import iso
from gasservice.v1 import gas_service_pb2 as pb


def kept_plan(connection: Connection, revision: int) -> pb.Plan | None:
    """Return the plan of a revision, or None if there is none to compare with."""
    try:
        return connection.plan(revision) if revision else None
    except grpc.RpcError as error:
        if error.code() is not grpc.StatusCode.NOT_FOUND:
            raise
        return None


def changes_summary(old: pb.Plan | None, new: pb.Plan) -> Summary:
    """Return the keys that say what a new plan changes, over the time that it shares with an old one."""
    if old is None or old.revision == new.revision:
        return {"compared_revision": None, "compared_until": None, "changes": []}
    outlines = _outline(old), _outline(new)
    span = shared_span(*outlines)
    changes = [
        {
            "figure": one.figure,
            "component": str(one.key),
            "old": one.old,
            "new": one.new,
            "time": one.time and iso(one.time),
        }
        for one in changes_between(*outlines)
    ]
    return {"compared_revision": old.revision, "compared_until": iso(span[1]) if span else None, "changes": changes}


def _outline(plan: pb.Plan) -> PlanOutline:
    points: dict[SeriesKey, pb.DeliveryPlan | pb.ReceiptPlan | pb.TransferPlan] = {
        **{SeriesKey(SeriesKind.DELIVERY, one.delivery_id): one for one in plan.deliveries},
        **{SeriesKey(SeriesKind.RECEIPT, one.receipt_id): one for one in plan.receipts},
        **{SeriesKey(SeriesKind.TRANSFER, one.transfer_id): one for one in plan.transfers},
    }
    ratios = {
        **{SeriesKey(SeriesKind.COMPRESSOR, one.compressor_id): one.ratio for one in plan.compressors},
        **{SeriesKey(SeriesKind.REGULATOR, one.regulator_id): one.ratio for one in plan.regulators},
    }
    return PlanOutline(
        start=plan.effective_time.ToDatetime(UTC),
        end=plan.end_time.ToDatetime(UTC),
        desired={key: _series(point.desired_kg_per_s) for key, point in points.items()},
        granted={key: _series(point.granted_kg_per_s) for key, point in points.items()},
        ratios={key: _series(ratio) for key, ratio in ratios.items()},
    )


def _series(message: pb.Series) -> Series:
    return Series(*line_of(message))
