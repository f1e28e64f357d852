"""The web app: the crew's screens, the lab's, and the server that they share."""
