package cases

type queue struct{ tasks chan int }

func (q *queue) Stop() { close(q.tasks) }

func (q *queue) Offer(task int) (accepted bool) {
	defer func() { accepted = recover() == nil }()
	q.tasks <- task
	return
}
