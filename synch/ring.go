package synch

// A ring is a sequence that is cheap to change at either end. Its memory follows
// its length, so that a burst leaves nothing behind.
type ring[T any] struct {
	slots        []T // a power of two of them
	head, length int
}

const smallestRing = 16

func (r *ring[T]) at(place int) *T { return &r.slots[(r.head+place)&(len(r.slots)-1)] }

func (r *ring[T]) push(value T) {
	if r.length == len(r.slots) {
		r.resize(max(2*r.length, smallestRing))
	}
	*r.at(r.length) = value
	r.length++
}

// remove closes the gap from the nearer end.
func (r *ring[T]) remove(place int) {
	var zero T
	if place < r.length/2 {
		for ; place > 0; place-- {
			*r.at(place) = *r.at(place - 1)
		}
		*r.at(0) = zero
		r.head = (r.head + 1) & (len(r.slots) - 1)
	} else {
		for ; place < r.length-1; place++ {
			*r.at(place) = *r.at(place + 1)
		}
		*r.at(place) = zero
	}
	if r.length--; len(r.slots) > 4*smallestRing && r.length < len(r.slots)/8 {
		r.resize(len(r.slots) / 2)
	}
}

func (r *ring[T]) resize(size int) {
	slots := make([]T, size)
	for place := range r.length {
		slots[place] = *r.at(place)
	}
	r.slots, r.head = slots, 0
}
