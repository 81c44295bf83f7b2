package event

import (
	"cmp"
	"errors"
	"strings"
)

// outboxTypeHeader is where Debezium's outbox router is usually told to put the type.
const outboxTypeHeader = "eventType"

var (
	errNoPrevious = errors.New("is missing, so the old address cannot be unregistered")
	errGivenUp    = errors.New("gives up an address, and the event does not say which")
	errNoType     = errors.New("is missing, and the topic's name does not end in a type; if the records are a table's rows, set --event-format rows")
	errNoOutbox   = errors.New("is missing; for Debezium's outbox router, set table.fields.additional.placement=type:header:" +
		outboxTypeHeader + ", and for flattened rows, add.fields=op or --event-format rows")
)

// typedEvent reads an event whose type gives its meaning. k is the type that a
// header or an envelope has stated, if any.
func (d *Decoder) typedEvent(r *Record, k kind, schemaName string, object []byte, v *fields) error {
	f, s := d.format, d.format.value
	k, err := d.resolveKind(r, k, schemaName, v)
	if err != nil {
		return err
	}
	c := d.newChange()
	c.kind = k
	c.readAccount(s, &v[slotUserID], &v[slotAccountURL])
	if c.time, c.precision, err = v[slotOccurredAt].time(f.unit); err != nil {
		c.optionalErr = s.fault(slotOccurredAt, err)
	}
	c.activity, err = f.activity(k, v)
	if k != kindDeactivated {
		err = cmp.Or(err, d.readProfile(c, s, object, v))
	} else {
		f.readPhone(c, v)
	}
	if err != nil {
		return err
	}
	switch {
	case v[slotEmail].isFalse() && v[slotPreviousEmail].isFalse() && v[slotEmailHash].blank():
		// The account has no address, and had none.
		c.aloneErr = errNoAddress
		if k != kindDeactivated {
			c.address = GivesUp
		}
	case k == kindCreated && c.activity == Active && c.byPhone:
	case k == kindEmailChanged && !v.namesAddress() && !v[slotPreviousEmail].exists() && c.phone.Says != AddressUnstated && c.id != nil:
		// The number has changed.
	case k == kindCreated && c.activity == Active:
		c.address = Holds
		c.hash, err = f.address(s, v)
		return err
	case k == kindDeactivated, k == kindCreated:
		c.kind = kindDeactivated
		c.previous, _ = f.previousAddress(&v[slotPreviousEmail])
		hash, err := f.address(s, v)
		c.name(hash, err)
		if !v.namesAddress() || v[slotEmail].conflict && hash == "" {
			c.aloneErr = err // removing the previous address is not enough
		}
	default:
		err = f.newAddress(c, v)
	}
	if c.activity == ActivityUnstated {
		c.aloneErr = errStatesNothing
	}
	return err
}

func (d *Decoder) resolveKind(r *Record, k kind, schemaName string, v *fields) (kind, error) {
	if k != kindUnstated {
		return k, nil
	}
	s := d.format.value
	name, err := v[slotType].scalar()
	if err != nil {
		return k, s.fault(slotType, err)
	}
	if k = d.format.types.of(name); k == kindUnstated {
		k, name = d.impliedKind(r, schemaName)
	}
	switch {
	case k == kindOther:
		return k, d.skip(name)
	case k != kindUnstated:
		return k, nil
	case r.fromDebezium():
		return k, s.fault(slotType, errNoOutbox)
	}
	return k, s.fault(slotType, errNoType)
}

// impliedKind goes by the outbox router's header or the schema's name, and by
// the topic. Nobody has said that the first two are types, and one schema may
// serve several topics, so they cannot hide or overrule a topic of removals.
func (d *Decoder) impliedKind(r *Record, schemaName string) (k kind, name []byte) {
	name, isType := r.header(outboxTypeHeader), true
	if len(name) == 0 {
		name, isType = []byte(schemaName), namesAnEvent(schemaName)
	}
	k = d.format.types.ofQualified(name)
	switch topic := d.topicKind(r.Topic); {
	case topic == kindDeactivated, k == kindUnstated, k == kindOther && (topic != kindUnstated || !isType):
		return topic, nil
	default:
		return k, name
	}
}

// namesAnEvent tells a record such as shop.OrderPaid from one such as User,
// Value or ConnectDefault, whose type is elsewhere and has been missed.
func namesAnEvent(schemaName string) bool {
	name := schemaName[strings.LastIndexByte(schemaName, '.')+1:]
	return name != "" && name != "ConnectDefault" && !strings.HasSuffix(name, "Event") &&
		strings.ContainsFunc(name[1:], func(r rune) bool { return r == '_' || 'A' <= r && r <= 'Z' })
}

func (f *Format) activity(k kind, v *fields) (Activity, error) {
	if k == kindDeactivated {
		return Inactive, nil
	}
	// Unlike a row, an event need not hold every column.
	switch deleted, err := f.softDelete.marks(v, false); {
	case deleted || err != nil:
		return Inactive, err
	case k == kindCreated:
		return Active, nil
	case k == kindEmailChanged:
		return ActiveIfUnknown, nil
	}
	switch active := &v[slotActive]; {
	case active.blank():
		return ActivityUnstated, nil
	case active.conflict:
		return Inactive, f.value.fault(slotActive, errRepeated)
	case normalFlag(view(active.text)) == "1":
		return Active, nil
	case normalFlag(view(active.text)) == "0":
		return Inactive, nil
	}
	return Inactive, f.value.fault(slotActive, errors.New("is neither true nor false"))
}

// newAddress reads the addresses of an update or a change of address.
func (f *Format) newAddress(c *change, v *fields) error {
	s, email := f.value, &v[slotEmail]
	var previousErr error
	c.previous, previousErr = f.previousAddress(&v[slotPreviousEmail])
	if previousErr != nil {
		previousErr = s.fault(slotPreviousEmail, previousErr)
	} else if c.kind == kindEmailChanged && !v[slotPreviousEmail].exists() {
		previousErr = s.fault(slotPreviousEmail, errNoPrevious)
	}
	hash, err := f.address(s, v)
	switch {
	case email.conflict, err != nil && email.blank() && !v[slotEmailHash].blank():
		return err
	case err != nil && c.kind == kindEmailChanged && !v.namesAddress():
		return err // more likely a wrong path than an address given up
	case !email.hasAt() && (c.kind == kindUpdated && !email.blank() || err == nil && hash == c.previous && v[slotPreviousEmail].hasAt()):
		// A hash does not stand in for an address that was overwritten.
		hash, err, c.address = "", s.fault(slotEmail, errGivenUp), GivesUp
	case err == nil:
		c.address = Holds
	case c.kind == kindEmailChanged, email.exists() && !email.isNull():
		c.address = GivesUp
	}
	c.name(hash, err)
	if previousErr != nil && (c.activity != Inactive || hash == "") {
		c.aloneErr = previousErr
	}
	if c.activity == Inactive && c.address == AddressUnstated {
		c.aloneErr = err // removing the previous address is not enough
	}
	return nil
}
