g3 1 1 0
 20 0 1 0 0
 0 1 0 0 0 0
 0 0
 0 20 0
 0 0 0 1
 0 0 0 0 0
 0 20
 0 0
 0 0 0 0 0
O0 0
o54
38
o2
n100
o5
o0
v1
o16
o5
v0
n2
n2
o5
o0
o2
n-1
v0
n1
n2
o2
n100
o5
o0
v2
o16
o5
v1
n2
n2
o5
o0
o2
n-1
v1
n1
n2
o2
n100
o5
o0
v3
o16
o5
v2
n2
n2
o5
o0
o2
n-1
v2
n1
n2
o2
n100
o5
o0
v4
o16
o5
v3
n2
n2
o5
o0
o2
n-1
v3
n1
n2
o2
n100
o5
o0
v5
o16
o5
v4
n2
n2
o5
o0
o2
n-1
v4
n1
n2
o2
n100
o5
o0
v6
o16
o5
v5
n2
n2
o5
o0
o2
n-1
v5
n1
n2
o2
n100
o5
o0
v7
o16
o5
v6
n2
n2
o5
o0
o2
n-1
v6
n1
n2
o2
n100
o5
o0
v8
o16
o5
v7
n2
n2
o5
o0
o2
n-1
v7
n1
n2
o2
n100
o5
o0
v9
o16
o5
v8
n2
n2
o5
o0
o2
n-1
v8
n1
n2
o2
n100
o5
o0
v10
o16
o5
v9
n2
n2
o5
o0
o2
n-1
v9
n1
n2
o2
n100
o5
o0
v11
o16
o5
v10
n2
n2
o5
o0
o2
n-1
v10
n1
n2
o2
n100
o5
o0
v12
o16
o5
v11
n2
n2
o5
o0
o2
n-1
v11
n1
n2
o2
n100
o5
o0
v13
o16
o5
v12
n2
n2
o5
o0
o2
n-1
v12
n1
n2
o2
n100
o5
o0
v14
o16
o5
v13
n2
n2
o5
o0
o2
n-1
v13
n1
n2
o2
n100
o5
o0
v15
o16
o5
v14
n2
n2
o5
o0
o2
n-1
v14
n1
n2
o2
n100
o5
o0
v16
o16
o5
v15
n2
n2
o5
o0
o2
n-1
v15
n1
n2
o2
n100
o5
o0
v17
o16
o5
v16
n2
n2
o5
o0
o2
n-1
v16
n1
n2
o2
n100
o5
o0
v18
o16
o5
v17
n2
n2
o5
o0
o2
n-1
v17
n1
n2
o2
n100
o5
o0
v19
o16
o5
v18
n2
n2
o5
o0
o2
n-1
v18
n1
n2
x20
0 -1.2
1 1
2 -1.2
3 1
4 -1.2
5 1
6 -1.2
7 1
8 -1.2
9 1
10 -1.2
11 1
12 -1.2
13 1
14 -1.2
15 1
16 -1.2
17 1
18 -1.2
19 1
r
b
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
3
k19
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
G0 20
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
10 0
11 0
12 0
13 0
14 0
15 0
16 0
17 0
18 0
19 0
