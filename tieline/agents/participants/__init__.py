"""Those who trade: generating companies and suppliers, each a balance responsible party (BRP)."""
