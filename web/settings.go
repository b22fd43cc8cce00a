package web

type Settings interface{}

func (c *Console) settingsRoutes(*router) {}
