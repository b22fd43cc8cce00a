package web

type Alerts interface{}

func (c *Console) alertRoutes(*router) {}
