"""Who may connect: certificates, endpoints, logins and sessions."""
