"""From the outbox to people: the words of a notice, webhooks, and mail and chat through Apprise."""
