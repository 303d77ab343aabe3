"""Messages for people, to and from their records."""

from gasservice.network.display import Message, SiAmount
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.records.messages import AmountRecord, MessageRecord


def message_record(message: str) -> MessageRecord:
    if not isinstance(message, Message):
        return message
    return [to_record(AmountRecord, part) if isinstance(part, SiAmount) else part for part in message.parts]


def message_from(record: MessageRecord) -> str:
    if isinstance(record, str):
        return record
    return Message(*(from_record(SiAmount, part) if isinstance(part, AmountRecord) else part for part in record))
