package service

func (s *Service) addIngest() error { return nil }
