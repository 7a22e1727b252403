package cases

// Trigger returns a function that has work run soon. Calls that come together are merged.
func Trigger(stop <-chan struct{}, work func()) func() {
	due := make(chan struct{}, 1)
	go func() {
		for {
			select {
			case <-stop:
				return
			case <-due:
				work()
			}
		}
	}()
	return func() {
		select {
		case due <- struct{}{}:
		default:
		}
	}
}
