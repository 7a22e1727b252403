package cases

type halt struct{}

type Store[T any] struct {
	items   chan T
	control chan any
	kept    []T
}

func NewStore[T any]() *Store[T] {
	s := &Store[T]{items: make(chan T), control: make(chan any)}
	go s.serve()
	return s
}

func (s *Store[T]) Put(item T) { s.items <- item }

func (s *Store[T]) Stop() { s.control <- halt{} }

func (s *Store[T]) serve() {
	for {
		select {
		case item := <-s.items:
			s.kept = append(s.kept, item)
		case order := <-s.control:
			switch order := order.(type) {
			case halt:
				goto clear
			case chan int:
				order <- len(s.kept)
			}
		}
	}
clear:
	s.kept = nil
}

func (s *Store[T]) Len() int {
	answer := make(chan int)
	s.control <- answer
	return <-answer
}
