package s3api

// OperationNames lets the tests outside the package tell when they have missed an operation.
func OperationNames() (names []string) {
	for _, op := range operationsByRoute() {
		names = append(names, op.name)
	}
	return names
}
