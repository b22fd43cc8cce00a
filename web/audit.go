package web

type Audit interface{}

func (c *Console) auditRoutes(*router) {}
