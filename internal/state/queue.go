package state

import "iter"

// A Queue lists waits in order of arrival. Leaving it takes constant time.
type Queue struct {
	first, last *link
	count       int
	notified    *link // it and all before it have been notified
}

type link struct {
	wait       *Wait
	prev, next *link
}

// Len returns the number of waits.
func (q *Queue) Len() int { return q.count }

// First returns the oldest wait, or nil.
func (q *Queue) First() *Wait {
	if q.first == nil {
		return nil
	}
	return q.first.wait
}

// Last returns the newest wait, or nil.
func (q *Queue) Last() *Wait {
	if q.last == nil {
		return nil
	}
	return q.last.wait
}

// All yields the waits, oldest first.
func (q *Queue) All() iter.Seq[*Wait] {
	return func(yield func(*Wait) bool) {
		for l := q.first; l != nil && yield(l.wait); l = l.next {
		}
	}
}

// unnotified yields the waits from the oldest that has not been notified, so
// that signalling many waiters in a row takes linear time.
func (q *Queue) unnotified(yield func(*Wait) bool) {
	l := q.first
	if q.notified != nil {
		l = q.notified.next
	}
	for ; l != nil && l.wait.Notified.Valid(); l = l.next {
		q.notified = l
	}
	for ; l != nil && yield(l.wait); l = l.next {
	}
}

func (q *Queue) push(l *link, w *Wait) {
	*l = link{wait: w, prev: q.last}
	if q.last == nil {
		q.first = l
	} else {
		q.last.next = l
	}
	q.last = l
	q.count++
}

func (q *Queue) remove(l *link) {
	if q.notified == l {
		q.notified = l.prev
	}
	if l.prev == nil {
		q.first = l.next
	} else {
		l.prev.next = l.next
	}
	if l.next == nil {
		q.last = l.prev
	} else {
		l.next.prev = l.prev
	}
	*l = link{}
	q.count--
}
