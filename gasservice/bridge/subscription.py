"""The subscription to the tags' nodes. It uses no service of OPC UA that could change a value or call a method.

It is made with asyncua's plain calls, as its `Subscription` hides the keep-alives that vouch for steady values.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from gasservice.bridge.pace import BridgePace
from gasservice.bridge.reconnecting import PeerAwayError
from gasservice.bridge.tags import Tag

_NODES_PER_CALL = 100  # as servers limit the size of a call
_LIFETIME_COUNT = 120  # of publishing intervals, after which the server drops a subscription that nobody hears
_STATE = ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_State))
_STATE_HANDLE = 0  # the tags' handles count from 1


class Publication(NamedTuple):
    """One word from the server: the samples that have changed, its time, and why any tags cannot be subscribed to."""

    changes: dict[Tag, ua.DataValue]
    time: datetime | None
    missing: dict[Tag, str]


class TagSubscription:
    """A subscription to some tags, for as long as one session lasts."""

    def __init__(self, client: Client, tags: Sequence[Tag], pace: BridgePace) -> None:
        self._client = client
        self._pace = pace
        self._tags = dict(enumerate(tags, _STATE_HANDLE + 1))
        self._results = asyncio.Queue[ua.PublishResult]()
        self._id = ua.UInt32(0)
        self._item_ids: dict[int, int] = {}  # the server's, by the handle of each node that is monitored
        self._vanished: set[int] = set()  # the handles of those that the server has since deleted
        self._next_number: int | None = None  # of the next message that has notifications

    async def publications(self) -> AsyncIterator[Publication]:
        """Subscribe, and yield the server's every word. Raise TimeoutError or PeerAwayError once it is lost."""
        silence_s = await self._subscribe()
        clock = asyncio.get_running_loop().time
        checked_at_s = -math.inf
        while True:
            missing = {}
            if clock() - checked_at_s >= self._pace.recheck_s:
                missing = await self._monitor_the_rest()
                checked_at_s = clock()
            changes: dict[Tag, ua.DataValue] = {}
            while True:
                async with asyncio.timeout(silence_s + self._pace.patience_s):
                    result = await self._results.get()
                changes.update(self._changes(result.NotificationMessage))
                if not result.MoreNotifications:
                    break
            yield Publication(changes, result.NotificationMessage.PublishTime, missing)

    async def _subscribe(self) -> float:
        """Create the subscription, and return the longest that the server says it may be silent."""
        _check_running(await self._client.get_node(_STATE).read_data_value(raise_on_bad_status=False))
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=ua.Double(1000 * self._pace.publish_s),
            RequestedLifetimeCount=ua.UInt32(_LIFETIME_COUNT),
            RequestedMaxKeepAliveCount=ua.UInt32(1),
            PublishingEnabled=True,
        )
        granted = await self._client.uaclient.create_subscription(wanted, self._results.put_nowait)
        self._id = granted.SubscriptionId
        await self._monitor({_STATE_HANDLE: _STATE})
        return float(granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000)

    async def _monitor_the_rest(self) -> dict[Tag, str]:
        """Ask for the nodes that are not monitored, as a server may load its tags late. Return why any still is not."""
        for handles in _in_calls(sorted(self._vanished)):
            items = ua.DeleteMonitoredItemsParameters(self._id, [ua.UInt32(self._item_ids.pop(one)) for one in handles])
            await self._client.uaclient.delete_monitored_items(items)
        self._vanished.clear()
        wanted = {handle: tag for handle, tag in self._tags.items() if handle not in self._item_ids}
        namespaces = await self._client.get_namespace_array() if wanted else []
        nodes = {}
        missing = {}
        for handle, tag in wanted.items():
            if (node := tag.address.node_id(namespaces)) is None:
                missing[tag] = f"the server has no namespace {tag.address.namespace}, only {', '.join(namespaces)}"
            else:
                nodes[handle] = node
        for handle, status in (await self._monitor(nodes)).items():
            is_unknown = status.value == StatusCodes.BadNodeIdUnknown
            missing[wanted[handle]] = "the server has no such node" if is_unknown else f"it is refused: {status.name}"
        return missing

    async def _monitor(self, nodes: dict[int, ua.NodeId]) -> dict[int, ua.StatusCode]:
        """Monitor some nodes under their handles, and return the status of each that is refused."""
        refused = {}
        for handles in _in_calls(list(nodes)):
            items = [self._item(handle, nodes[handle]) for handle in handles]
            request = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, items)
            results = await self._client.uaclient.create_monitored_items(request)
            for handle, result in zip(handles, results, strict=False):
                if result.StatusCode.is_good():
                    self._item_ids[handle] = result.MonitoredItemId
                else:
                    refused[handle] = result.StatusCode
        return refused

    def _item(self, handle: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        sampling = ua.MonitoringParameters(
            ClientHandle=ua.UInt32(handle),
            SamplingInterval=ua.Double(1000 * self._pace.publish_s),
            QueueSize=ua.UInt32(1),
            DiscardOldest=True,
        )
        value = ua.ReadValueId(NodeId=node, AttributeId=ua.UInt32(AttributeIds.Value))
        return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, sampling)

    def _changes(self, message: ua.NotificationMessage) -> Iterator[tuple[Tag, ua.DataValue]]:
        """Yield a message's samples. Raise PeerAwayError if it shows that those held may be out of date."""
        notifications: list[Any] = message.NotificationData or []
        for notification in notifications:
            if isinstance(notification, ua.StatusChangeNotification):
                is_lost = notification.Status.value == StatusCodes.BadShutdown  # as asyncua reports any loss
                raise PeerAwayError("the connection was lost" if is_lost else f"it sent {notification.Status.name}")
        if self._next_number is not None and message.SequenceNumber > self._next_number:
            raise PeerAwayError("one of its notifications was lost")
        self._next_number = message.SequenceNumber + 1 if notifications else message.SequenceNumber
        for notification in notifications:
            for item in notification.MonitoredItems if isinstance(notification, ua.DataChangeNotification) else ():
                if item.ClientHandle == _STATE_HANDLE:
                    _check_running(item.Value)
                elif item.ClientHandle in self._item_ids:
                    if item.Value.StatusCode and item.Value.StatusCode.value == StatusCodes.BadNodeIdUnknown:
                        self._vanished.add(item.ClientHandle)
                    yield self._tags[item.ClientHandle], item.Value


def _check_running(sample: ua.DataValue) -> None:
    """Raise PeerAwayError if the server says that it is not running, as when it is in test or has lost its sources."""
    state = sample.Value.Value if sample.Value else None
    if isinstance(state, int) and state != ua.ServerState.Running:
        name = next((one.name for one in ua.ServerState if one == state), state)
        raise PeerAwayError(f"it gives its state as {name}")


def _in_calls(handles: list[int]) -> Iterator[list[int]]:
    return (handles[first : first + _NODES_PER_CALL] for first in range(0, len(handles), _NODES_PER_CALL))
