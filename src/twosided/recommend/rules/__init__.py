"""The acquisition rules, one in each file. They see a posterior only through its protocol."""
