package chain

import "slices"

// Memory is a State that is held in memory, by customer.
type Memory map[string]map[Key]Record

// Get implements State.
func (m Memory) Get(key Key) Record {
	r := m[key.Customer][key]
	r.Key = key
	return r
}

// OpenInvoices implements State.
func (m Memory) OpenInvoices(customerID string) []string {
	return slices.DeleteFunc(m.Invoices(customerID), func(id string) bool { return m.Get(Key{customerID, KindInvoice, id}).WakeAt.IsZero() })
}

// Invoices returns the ids of all the customer's invoices.
func (m Memory) Invoices(customerID string) []string {
	var ids []string
	for key := range m[customerID] {
		if key.Kind == KindInvoice {
			ids = append(ids, key.ID)
		}
	}
	slices.Sort(ids)
	return ids
}

// Write stores a step's writes.
func (m Memory) Write(records []Record) {
	for _, r := range records {
		if m[r.Key.Customer] == nil {
			m[r.Key.Customer] = map[Key]Record{}
		}
		m[r.Key.Customer][r.Key] = r
	}
}
