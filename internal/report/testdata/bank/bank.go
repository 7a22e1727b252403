package bank

func (l *Ledger) Transfer(amount int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.audit.Append(amount)
}

func (a *Audit) Append(amount int) {
	a.mu.Lock()
	defer a.mu.Unlock()
}

func (a *Audit) Verify() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ledger.Balance()
}

func (l *Ledger) Balance() {
	l.mu.Lock()
	defer l.mu.Unlock()
}

func accepted(c chan int) {
	<-c //syncscope:ignore leak it lives as long as the process
	<-c //syncscope:ignore leak
	<-c //syncscope:ignore leek a reason
	<-c //syncscope:ignore deadlock another kind
}
