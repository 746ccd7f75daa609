"""What files of policies, of members under rules, and of lives have in common."""
