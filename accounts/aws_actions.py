"""What this app calls in a registered account. The role template allows just these."""

READ_ACTIONS = {"iam:ListAccountAliases", "ec2:DescribeRegions", "organizations:ListAccounts"}
