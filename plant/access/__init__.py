"""Who may log in: the accounts that OPC UA and the browser share."""
