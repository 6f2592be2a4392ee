package service

func (s *Service) addAPI() error { return nil }
