package s3api

func wireOperations() []operation {
	return nil
}
