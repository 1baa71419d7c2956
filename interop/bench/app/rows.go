package main

type order struct {
	ID       string `json:"id"`
	Customer string `json:"customer"`
	Amount   int64  `json:"amount"`
	Currency string `json:"currency"`
	Placed   int64  `json:"placed"`
}

func (o order) customer() string        { return o.Customer }
func (o order) currency() string        { return o.Currency }
func (o order) with(text string) result { return result{o.ID, o.Amount, text} }

type shipment struct {
	Order   string `json:"order"`
	Carrier string `json:"carrier"`
	Shipped int64  `json:"shipped"`
}

type customer struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	City string `json:"city"`
}

type rate struct {
	Currency string `json:"currency"`
	Rate     string `json:"rate"`
	From     int64  `json:"from"`
}

type person struct {
	ID    string `json:"id"`
	Name  string `json:"name"`
	Email string `json:"email"`
	Card  string `json:"card"`
	City  string `json:"city"`
	State string `json:"state"`
	Time  int64  `json:"time"`
}

type auction struct {
	ID          string `json:"id"`
	Item        string `json:"item"`
	Description string `json:"description"`
	Reserve     int64  `json:"reserve"`
	Seller      string `json:"seller"`
	Category    int64  `json:"category"`
	Time        int64  `json:"time"`
	Expires     int64  `json:"expires"`
}

func (a auction) seller() string { return a.Seller }

type bid struct {
	ID      string `json:"id"`
	Auction string `json:"auction"`
	Bidder  string `json:"bidder"`
	Price   int64  `json:"price"`
	Channel string `json:"channel"`
	Time    int64  `json:"time"`
}

type result struct {
	Order  string `json:"order"`
	Amount int64  `json:"amount"`
	With   string `json:"with"`
}
