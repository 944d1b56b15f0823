g3 1 1 0
 30 0 1 0 0
 0 1 0 0 0 0
 0 0
 0 30 0
 0 0 0 1
 0 0 0 0 0
 0 30
 0 0
 0 0 0 0 0
O0 0
o54
30
o5
o54
3
o2
n-2
v1
o2
o0
o2
n-2
v0
n3
v0
n1
n2
o5
o54
4
o2
n-1
v0
o2
n-2
v2
o2
o0
o2
n-2
v1
n3
v1
n1
n2
o5
o54
4
o2
n-1
v1
o2
n-2
v3
o2
o0
o2
n-2
v2
n3
v2
n1
n2
o5
o54
4
o2
n-1
v2
o2
n-2
v4
o2
o0
o2
n-2
v3
n3
v3
n1
n2
o5
o54
4
o2
n-1
v3
o2
n-2
v5
o2
o0
o2
n-2
v4
n3
v4
n1
n2
o5
o54
4
o2
n-1
v4
o2
n-2
v6
o2
o0
o2
n-2
v5
n3
v5
n1
n2
o5
o54
4
o2
n-1
v5
o2
n-2
v7
o2
o0
o2
n-2
v6
n3
v6
n1
n2
o5
o54
4
o2
n-1
v6
o2
n-2
v8
o2
o0
o2
n-2
v7
n3
v7
n1
n2
o5
o54
4
o2
n-1
v7
o2
n-2
v9
o2
o0
o2
n-2
v8
n3
v8
n1
n2
o5
o54
4
o2
n-1
v8
o2
n-2
v10
o2
o0
o2
n-2
v9
n3
v9
n1
n2
o5
o54
4
o2
n-1
v9
o2
n-2
v11
o2
o0
o2
n-2
v10
n3
v10
n1
n2
o5
o54
4
o2
n-1
v10
o2
n-2
v12
o2
o0
o2
n-2
v11
n3
v11
n1
n2
o5
o54
4
o2
n-1
v11
o2
n-2
v13
o2
o0
o2
n-2
v12
n3
v12
n1
n2
o5
o54
4
o2
n-1
v12
o2
n-2
v14
o2
o0
o2
n-2
v13
n3
v13
n1
n2
o5
o54
4
o2
n-1
v13
o2
n-2
v15
o2
o0
o2
n-2
v14
n3
v14
n1
n2
o5
o54
4
o2
n-1
v14
o2
n-2
v16
o2
o0
o2
n-2
v15
n3
v15
n1
n2
o5
o54
4
o2
n-1
v15
o2
n-2
v17
o2
o0
o2
n-2
v16
n3
v16
n1
n2
o5
o54
4
o2
n-1
v16
o2
n-2
v18
o2
o0
o2
n-2
v17
n3
v17
n1
n2
o5
o54
4
o2
n-1
v17
o2
n-2
v19
o2
o0
o2
n-2
v18
n3
v18
n1
n2
o5
o54
4
o2
n-1
v18
o2
n-2
v20
o2
o0
o2
n-2
v19
n3
v19
n1
n2
o5
o54
4
o2
n-1
v19
o2
n-2
v21
o2
o0
o2
n-2
v20
n3
v20
n1
n2
o5
o54
4
o2
n-1
v20
o2
n-2
v22
o2
o0
o2
n-2
v21
n3
v21
n1
n2
o5
o54
4
o2
n-1
v21
o2
n-2
v23
o2
o0
o2
n-2
v22
n3
v22
n1
n2
o5
o54
4
o2
n-1
v22
o2
n-2
v24
o2
o0
o2
n-2
v23
n3
v23
n1
n2
o5
o54
4
o2
n-1
v23
o2
n-2
v25
o2
o0
o2
n-2
v24
n3
v24
n1
n2
o5
o54
4
o2
n-1
v24
o2
n-2
v26
o2
o0
o2
n-2
v25
n3
v25
n1
n2
o5
o54
4
o2
n-1
v25
o2
n-2
v27
o2
o0
o2
n-2
v26
n3
v26
n1
n2
o5
o54
4
o2
n-1
v26
o2
n-2
v28
o2
o0
o2
n-2
v27
n3
v27
n1
n2
o5
o54
4
o2
n-1
v27
o2
n-2
v29
o2
o0
o2
n-2
v28
n3
v28
n1
n2
o5
o54
3
o2
n-1
v28
o2
o0
o2
n-2
v29
n3
v29
n1
n2
x30
0 -1
1 -1
2 -1
3 -1
4 -1
5 -1
6 -1
7 -1
8 -1
9 -1
10 -1
11 -1
12 -1
13 -1
14 -1
15 -1
16 -1
17 -1
18 -1
19 -1
20 -1
21 -1
22 -1
23 -1
24 -1
25 -1
26 -1
27 -1
28 -1
29 -1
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
k29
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
G0 30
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
20 0
21 0
22 0
23 0
24 0
25 0
26 0
27 0
28 0
29 0
