package store

// As finds an optional ability, or a concrete type, in a store or in one that
// it wraps. A wrapper takes part by having a method Unwrap() Store.
func As[T any](s Store) (T, bool) {
	for {
		if found, ok := s.(T); ok {
			return found, true
		}
		wrapper, ok := s.(interface{ Unwrap() Store })
		if !ok {
			var none T
			return none, false
		}
		s = wrapper.Unwrap()
	}
}

// A Batcher is a store that may carry several blocks in one request.
type Batcher interface {
	// BatchSize returns how many blocks one request can carry: 1 until the
	// store knows better. It does not wait.
	BatchSize() int
}

// A Parallel store runs a bounded number of requests at once.
type Parallel interface {
	// Parallelism returns that number, as far as it is known. It does not wait.
	Parallelism() int
}
