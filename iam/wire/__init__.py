"""AWS's Query protocol for IAM and STS, on the same rules as the admin and the REST API."""
