package web

type Objects interface{}

func (c *Console) objectRoutes(*router) {}
