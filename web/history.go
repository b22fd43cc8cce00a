package web

type History interface{}

func (c *Console) historyRoutes(*router) {}
