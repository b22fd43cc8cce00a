package web

type Buckets interface{}

func (c *Console) bucketRoutes(*router) {}
