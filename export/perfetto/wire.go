package perfetto

import "google.golang.org/protobuf/encoding/protowire"

// The numbers of the fields used, from protos/perfetto/trace in Perfetto's
// source. Perfetto publishes no Go package of them.
const (
	tracePacket = 1

	packetTimestamp       = 8
	packetSequence        = 10
	packetTrackEvent      = 11
	packetInterned        = 12
	packetFlags           = 13
	packetTrackDescriptor = 60

	flagStateCleared = 1
	flagNeedsState   = 2

	trackUUID    = 1
	trackName    = 2
	trackProcess = 3
	trackThread  = 4
	trackParent  = 5

	processPID  = 1
	processName = 6

	threadPID  = 1
	threadTID  = 2
	threadName = 5

	eventAnnotation = 4
	eventType       = 9
	eventTrack      = 11
	eventCategory   = 22
	eventName       = 23
	eventFlow       = 47
	eventFlowEnd    = 48

	typeBegin   = 1
	typeEnd     = 2
	typeInstant = 3

	annotationString         = 6
	annotationName           = 10
	annotationInternedString = 17

	internedStrings = 29
	internedID      = 1
	internedText    = 2
)

// A message is an encoded protocol buffer.
type message []byte

func (m message) number(field protowire.Number, v uint64) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), v)
}

func (m message) fixed(field protowire.Number, v uint64) message {
	return protowire.AppendFixed64(protowire.AppendTag(m, field, protowire.Fixed64Type), v)
}

func (m message) text(field protowire.Number, s string) message {
	return protowire.AppendString(protowire.AppendTag(m, field, protowire.BytesType), s)
}

func (m message) nested(field protowire.Number, inner message) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), inner)
}

// note adds an argument to an event, unless value is empty.
func (m message) note(name, value string) message {
	if value == "" {
		return m
	}
	return m.nested(eventAnnotation, message{}.text(annotationName, name).text(annotationString, value))
}
