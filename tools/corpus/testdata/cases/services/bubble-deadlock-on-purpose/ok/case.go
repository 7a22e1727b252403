package cases

func First(values <-chan int) int { return <-values }
